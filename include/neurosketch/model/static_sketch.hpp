#pragma once

// The sketch whose query function and shape are in its type.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <type_traits>

#include "neurosketch/layout/names.hpp"
#include "neurosketch/model/batch.hpp"
#include "neurosketch/query/filter.hpp"

namespace neurosketch {
namespace detail {

/// Marks the constructor that loaders and generated headers use.
struct FromWords {};

/// A query's numbers. The library's own predicates are nothing but doubles, and are read in place: a vector
/// load that straddles two stores of a fresh copy stalls.
template <Predicate P>
class QueryNumbers {
  static constexpr bool in_place = !signature_of<P, Count>.custom_predicate();

 public:
  NEUROSKETCH_INLINE explicit QueryNumbers(const P& query) noexcept {
    if constexpr (in_place) {
      numbers_ = opaque_address(reinterpret_cast<const double*>(&query));
    } else {
      numbers_ = parameters_of(query);
    }
  }

  [[nodiscard]] NEUROSKETCH_INLINE const double* data() const noexcept { return &numbers_[0]; }

 private:
  std::conditional_t<in_place, const double*, std::array<double, parameter_count<P>>> numbers_;
};

struct SketchAccess {
  template <class S>
  static const Byte* bytes(const S& sketch) noexcept {
    return reinterpret_cast<const Byte*>(sketch.words_.data());
  }
  template <class S>
  static Byte* bytes(S& sketch) noexcept {
    return reinterpret_cast<Byte*>(sketch.words_.data());
  }
};

}  // namespace detail

/// Answers one query function from a small learned model. It is a fixed-size, trivially copyable value that
/// comes from `build`, `load` or a generated header. Answering allocates nothing and is safe from any number
/// of threads. Leave the `Isa` arguments to their default: the instruction set of the calling source file.
template <detail::AnyPredicate P, detail::AnyAggregate A, SketchShape S = Budget<default_bytes>>
class Sketch {
  static_assert(Predicate<P> && Aggregate<A>,
                "only a Filter takes several aggregates, and its size must be a Budget");
  static constexpr detail::Signature signature = detail::signature_of<P, A>;
  static_assert(S::dimensions(signature).leaves > 0,
                "the budget is too small for any sketch of this function");
  static_assert(S::dimensions(signature).leaves == 0 ||
                    detail::shape_fault(signature, S::dimensions(signature)) == nullptr,
                "this shape cannot serve this query function: its encoder is too small, the function has no "
                "encoder, or the sketch is too large");

 public:
  using Query = P;                           ///< The predicate, whose values are the queries.
  using Reduction = A;                       ///< The aggregate.
  using Spec = detail::StaticSpec<P, A, S>;  ///< For the library's own use.
  /// Its bytes, for a generated header.
  using Words = std::array<std::uint64_t, (Spec::layout.bytes + detail::name_capacity(P::columns)) / 8>;

  /// For generated headers.
  constexpr Sketch(detail::FromWords /*tag*/, const Words& words) noexcept : words_(words) {}
  /// For loaders, which fill in the bytes.
  explicit constexpr Sketch(detail::FromWords /*tag*/) noexcept : words_{} {}

  /// The estimated aggregate. NaN for an invalid query, and for AVG, STD or a quantile over surely no rows.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] double answer(const Query& query) const noexcept {
    return evaluator<Isa>().answer(Numbers(query).data());
  }

  /// Answers as many queries as both spans hold, faster than one by one.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void answer(std::span<const Query> queries, std::span<double> answers) const noexcept {
    const Query* const first = queries.data();
    detail::Batch<Isa, Spec>({}, data())
        .answer(
            detail::lesser(queries.size(), answers.size()),
            [first](std::size_t i) { return Numbers(first[i]); }, answers.data());
  }

  /// The answer with its interval and status.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(const Query& query) const noexcept {
    return evaluator<Isa>().estimate(Numbers(query).data());
  }

  /// The name of a predicate column; empty past the last one.
  [[nodiscard]] std::string_view column_name(std::size_t column) const noexcept {
    return column < P::columns ? name(column) : std::string_view();
  }
  /// Empty for a COUNT with no measure.
  [[nodiscard]] std::string_view measure_name() const noexcept { return name(P::columns); }

 private:
  friend detail::SketchAccess;
  using Numbers = detail::QueryNumbers<P>;

  [[nodiscard]] NEUROSKETCH_INLINE const detail::Byte* data() const noexcept {
    return reinterpret_cast<const detail::Byte*>(&words_);
  }

  template <class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE auto evaluator() const noexcept {
    return detail::Evaluator(detail::ShapeReader<Isa, Spec>({}, data()));
  }

  [[nodiscard]] std::string_view name(std::size_t index) const noexcept {
    return detail::name_at(detail::SketchAccess::bytes(*this) + Spec::layout.bytes, index);
  }

  alignas(detail::line_bytes) Words words_;  // the model, then its packed names
};

namespace detail {
template <class T>
inline constexpr bool is_sketch = false;
template <class P, class A, class S>
inline constexpr bool is_sketch<Sketch<P, A, S>> = Predicate<P>;
}  // namespace detail

/// Any `Sketch<Predicate, Aggregate, Shape>`. That of a `Filter` is a `TypedFilterSketch`.
template <class T>
concept StaticSketch = detail::is_sketch<T>;

}  // namespace neurosketch

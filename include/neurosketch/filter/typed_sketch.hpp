#pragma once

// The sketch of a `Filter`, whose columns, aggregates and greatest size are in its type.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "neurosketch/encoders/filter/names.hpp"
#include "neurosketch/model/grouper.hpp"
#include "neurosketch/model/static_sketch.hpp"

namespace neurosketch {

/// Like any static sketch it is a fixed-size, trivially copyable value, and answering allocates nothing and
/// is safe from any number of threads. `One` chooses among several aggregates, and is the first by default.
/// `Count` skips the rows that lack a measure.
template <FilterColumn... Columns, detail::AnyAggregate A, std::size_t Bytes>
class Sketch<Filter<Columns...>, A, Budget<Bytes>> {
  static_assert(std::count(detail::statistics_of<A>.begin(), detail::statistics_of<A>.end(),
                           Statistic{AggregateKind::custom}) == 0,
                "a filter takes built-in aggregates only");
  static_assert(Bytes >= 2048, "the budget is too small for any sketch of a filter");
  using First = typename detail::FirstAggregate<A>::Type;

 public:
  using Query = Filter<Columns...>;             ///< The filter's type.
  using Reduction = A;                          ///< The aggregate, or `Aggregates<...>`.
  static constexpr std::size_t budget = Bytes;  ///< The most that its file may take.
  /// Its bytes, for a generated header.
  using Words = std::array<std::uint64_t, detail::round_up(Bytes - detail::file_frame_bytes, 8) / 8>;

  /// For generated headers.
  constexpr Sketch(detail::FromWords /*tag*/, const Words& words) noexcept : words_(words) {}
  /// For loaders, which fill in the bytes.
  explicit constexpr Sketch(detail::FromWords /*tag*/) noexcept : words_{} {}

  /// The estimated aggregate. NaN for an invalid filter, and for AVG, STD or a quantile over surely no rows.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] double answer(const Query& filter) const noexcept {
    return ask<double, One, Isa>(filter);
  }

  /// Answers as many filters as both spans hold.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void answer(std::span<const Query> filters, std::span<double> answers) const noexcept {
    const std::size_t count = detail::lesser(filters.size(), answers.size());
    for (std::size_t i = 0; i < count; ++i) {
      // Filters are large, so a batch of them is seldom in the cache.
      detail::prefetch(filters[detail::lesser(i + 2, count - 1)]);
      answers[i] = answer<One, Isa>(filters[i]);
    }
  }

  /// The answer with its interval and status.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(const Query& filter) const noexcept {
    return ask<Estimate, One, Isa>(filter);
  }

  /// Writes the groups of the matching rows into `groups`. Uses about 120 KiB of stack.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey key, std::span<Group> groups) const noexcept {
    const detail::UnpackedFilter tests(detail::packed(filter), Query::columns);
    return detail::Grouper<Isa>(data(), statistic<One, Isa>())
        .run(tests.conditions(), &key, 1, groups.data(), groups.size());
  }

  /// The same by two keys.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey first, GroupKey second,
                                std::span<Group> groups) const noexcept {
    const detail::UnpackedFilter tests(detail::packed(filter), Query::columns);
    const GroupKey keys[2] = {first, second};
    return detail::Grouper<Isa>(data(), statistic<One, Isa>())
        .run(tests.conditions(), keys, 2, groups.data(), groups.size());
  }

  /// Draws linked charts, or counts facets. Each chart gets the groups of its key under the tests of the
  /// other columns, as from `group_by` with `any` for its own. They share what they can, so ask for all at
  /// once.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void histograms(const Query& filter, std::span<Chart> charts) const noexcept {
    const detail::UnpackedFilter tests(detail::packed(filter), Query::columns);
    detail::Grouper<Isa>(data(), statistic<One, Isa>())
        .draw(tests.conditions(), charts.data(), charts.size());
  }

  /// The name of a predicate column; empty past the last one.
  [[nodiscard]] std::string_view column_name(std::size_t column) const noexcept {
    return column < Query::columns ? detail::filter_name(data(), column) : std::string_view();
  }
  /// Empty for a COUNT with no measure.
  [[nodiscard]] std::string_view measure_name() const noexcept {
    return detail::filter_name(data(), Query::columns);
  }

  /// The name of a group's key; empty if the sketch holds none. It is a search, so look each one up once.
  [[nodiscard]] std::string_view category_name(std::size_t column, double key) const noexcept {
    std::string_view packed = column < Query::columns ? detail::packed_categories(data(), column) : "";
    while (!packed.empty()) {
      if (const std::string_view name = detail::take_category(packed); category_key(name) == key) return name;
    }
    return {};
  }

 private:
  friend detail::SketchAccess;

  [[nodiscard]] NEUROSKETCH_INLINE const detail::Byte* data() const noexcept {
    return reinterpret_cast<const detail::Byte*>(&words_);
  }

  /// Loading has checked that it is there.
  template <class One, class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE const detail::StatisticEntry& statistic() const noexcept {
    return *detail::FilterEncoder<Isa>(data()).find(detail::statistic_of<One>);
  }

  template <class Result, class One, class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE Result ask(const Query& filter) const noexcept {
    if constexpr (detail::has_whole_sums(detail::statistic_of<One>.kind)) {
      if (detail::view<detail::FilterHeader>(data()).mixture.looked_up != 0)
        return ask_by<detail::PlainWay::looked_up, Result, One, Isa>(filter);
    }
    return ask_by<detail::PlainWay::snapped, Result, One, Isa>(filter);
  }

  /// Asks one way, or else the next slower one.
  template <detail::PlainWay By, class Result, class One, class Isa>
  [[nodiscard, gnu::noinline]] Result ask_by(const Query& filter) const noexcept {
    const detail::StatisticEntry& wanted = statistic<One, Isa>();
    return detail::ask_plainly<Isa, Result, detail::statistic_of<One>.kind, By>(
        data(), wanted, detail::packed(filter), [&]() __attribute__((always_inline))->Result {
          if constexpr (By == detail::PlainWay::looked_up) {
            return ask_by<detail::PlainWay::snapped, Result, One, Isa>(filter);
          } else {
            return detail::ask_any<Isa, Result>(data(), wanted, detail::packed(filter));
          }
        });
  }

  alignas(detail::line_bytes) Words words_;
};

namespace detail {
template <class T>
inline constexpr bool is_filter_sketch = false;
template <class... Columns, class A, std::size_t Bytes>
inline constexpr bool is_filter_sketch<Sketch<Filter<Columns...>, A, Budget<Bytes>>> = true;
}  // namespace detail

/// Any `Sketch<Filter<...>, A, Budget<Bytes>>`.
template <class T>
concept TypedFilterSketch = detail::is_filter_sketch<T>;

}  // namespace neurosketch

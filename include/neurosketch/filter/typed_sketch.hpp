#pragma once

// The sketch of a `Filter`, whose columns, aggregates and greatest size are in its type.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "neurosketch/encoders/filter/measures.hpp"
#include "neurosketch/encoders/filter/names.hpp"
#include "neurosketch/model/grouper.hpp"
#include "neurosketch/model/static_sketch.hpp"

namespace neurosketch {

/// Like any static sketch it is a fixed-size, trivially copyable value, and answering allocates nothing and
/// is safe from any number of threads. `One` chooses among several aggregates, and is the first by default.
/// `Count` skips the rows that lack a measure.
///
/// With `Measures`, each call takes the name of one too, as in `estimate<Avg, "tip">(filter)`. With no name,
/// `Count` is of all rows, and any other is of the first measure. An aggregate that the sketch was not built
/// for is invalid.
template <FilterColumn... Columns, detail::AnyAggregate A, std::size_t Bytes>
class Sketch<Filter<Columns...>, A, Budget<Bytes>> {
  static_assert(std::count(detail::statistics_of<A>.begin(), detail::statistics_of<A>.end(),
                           Statistic{AggregateKind::custom}) == 0,
                "a filter takes built-in aggregates only");
  static_assert(Bytes >= 2048, "the budget is too small for any sketch of a filter");
  using First = typename detail::FirstAggregate<A>::Type;

  /// Stands for a measure: the key of its name, or `unnamed`.
  using Key = std::int64_t;
  static constexpr Key unnamed = -1;
  template <detail::Name Of>
  static constexpr Key key_of = static_cast<Key>(category_key(Of.view()));

 public:
  using Query = Filter<Columns...>;             ///< The filter's type.
  using Reduction = A;                          ///< The aggregate, `Aggregates<...>` or `Measures<...>`.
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
    return ask<double, One, unnamed, Isa>(filter);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  [[nodiscard]] double answer(const Query& filter) const noexcept {
    return ask<double, One, key_of<Of>, Isa>(filter);
  }

  /// Answers as many filters as both spans hold.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void answer(std::span<const Query> filters, std::span<double> answers) const noexcept {
    answer_each<One, unnamed, Isa>(filters, answers);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  void answer(std::span<const Query> filters, std::span<double> answers) const noexcept {
    answer_each<One, key_of<Of>, Isa>(filters, answers);
  }

  /// The answer with its interval and status.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(const Query& filter) const noexcept {
    return ask<Estimate, One, unnamed, Isa>(filter);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  [[nodiscard]] Estimate estimate(const Query& filter) const noexcept {
    return ask<Estimate, One, key_of<Of>, Isa>(filter);
  }

  /// The quantile at a level from 0 to 1, of a sketch that was built for any quantile in 32 KiB or more.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate quantile(const Query& filter, double level) const noexcept {
    return at_level<unnamed, Isa>(filter, level);
  }
  /// The same, of one of its `Measures`.
  template <detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  [[nodiscard]] Estimate quantile(const Query& filter, double level) const noexcept {
    return at_level<key_of<Of>, Isa>(filter, level);
  }

  /// Writes the groups of the matching rows into `groups`. Uses about 120 KiB of stack.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey key, std::span<Group> groups) const noexcept {
    return group<One, unnamed, Isa>(filter, &key, 1, groups);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey key, std::span<Group> groups) const noexcept {
    return group<One, key_of<Of>, Isa>(filter, &key, 1, groups);
  }

  /// The same by two keys.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey first, GroupKey second,
                                std::span<Group> groups) const noexcept {
    const GroupKey keys[2] = {first, second};
    return group<One, unnamed, Isa>(filter, keys, 2, groups);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  [[nodiscard]] Groups group_by(const Query& filter, GroupKey first, GroupKey second,
                                std::span<Group> groups) const noexcept {
    const GroupKey keys[2] = {first, second};
    return group<One, key_of<Of>, Isa>(filter, keys, 2, groups);
  }

  /// Draws linked charts, or counts facets. Each chart gets the groups of its key under the tests of the
  /// other columns, as from `group_by` with `any` for its own. They share what they can, so ask for all at
  /// once.
  template <detail::AggregateOf<A> One = First, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void histograms(const Query& filter, std::span<Chart> charts) const noexcept {
    draw<One, unnamed, Isa>(filter, charts);
  }
  /// The same, of one of its `Measures`.
  template <detail::AggregateOf<A> One, detail::Name Of, detail::InstructionSet Isa = NEUROSKETCH_ISA>
  requires detail::MeasureOf<Of, A>
  void histograms(const Query& filter, std::span<Chart> charts) const noexcept {
    draw<One, key_of<Of>, Isa>(filter, charts);
  }

  /// The name of a predicate column; empty past the last one.
  [[nodiscard]] std::string_view column_name(std::size_t column) const noexcept {
    return column < Query::columns ? detail::filter_name(data(), column) : std::string_view();
  }
  /// Of its first measure. Empty for a COUNT with none.
  [[nodiscard]] std::string_view measure_name() const noexcept {
    if constexpr (!detail::measures_of<A>.empty()) return detail::measures_of<A>[0];
    return detail::filter_name(data(), all_columns());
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

  /// With the measures that no filter tests.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t all_columns() const noexcept {
    return detail::view<detail::FilterHeader>(data()).columns;
  }

  /// Loading has checked that the measure is there.
  template <Key Of>
  [[nodiscard]] NEUROSKETCH_INLINE detail::FoundStatistic find(Statistic wanted) const noexcept {
    if constexpr (!detail::measures_of<A>.empty()) {
      constexpr double key =
          Of == unnamed ? category_key(detail::measures_of<A>[0]) : static_cast<double>(Of);
      wanted.all_rows = Of == unnamed && wanted.kind == AggregateKind::count;
      if (!wanted.all_rows) wanted.measure = detail::measure_with_key(data(), key);
    }
    return {data(), wanted};
  }

  template <class Result, class One, Key Of, class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE Result ask(const Query& filter) const noexcept {
    if constexpr (detail::has_whole_sums(detail::statistic_of<One>.kind)) {
      if (detail::view<detail::FilterHeader>(data()).mixture.looked_up != 0)
        return ask_by<detail::PlainWay::looked_up, Result, One, Of, Isa>(filter);
    }
    return ask_by<detail::PlainWay::snapped, Result, One, Of, Isa>(filter);
  }

  /// Asks one way, or else the next slower one.
  template <detail::PlainWay By, class Result, class One, Key Of, class Isa>
  [[nodiscard, gnu::noinline]] Result ask_by(const Query& filter) const noexcept {
    const detail::FoundStatistic found = find<Of>(detail::statistic_of<One>);
    if (found.entry == nullptr) [[unlikely]]
      return detail::invalid_result<Result>;
    return detail::ask_plainly<Isa, Result, detail::statistic_of<One>.kind, By>(
        found.block, *found.entry, detail::packed(filter), [&]() __attribute__((always_inline))->Result {
          if constexpr (By == detail::PlainWay::looked_up) {
            return ask_by<detail::PlainWay::snapped, Result, One, Of, Isa>(filter);
          } else {
            return detail::ask_any<Isa, Result>(found.block, *found.entry, detail::packed(filter));
          }
        });
  }

  template <class One, Key Of, class Isa>
  NEUROSKETCH_INLINE void answer_each(std::span<const Query> filters,
                                      std::span<double> answers) const noexcept {
    const std::size_t count = detail::lesser(filters.size(), answers.size());
    for (std::size_t i = 0; i < count; ++i) {
      // Filters are large, so a batch of them is seldom in the cache.
      detail::prefetch(filters[detail::lesser(i + 2, count - 1)]);
      answers[i] = ask<double, One, Of, Isa>(filters[i]);
    }
  }

  template <Key Of, class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE Estimate at_level(const Query& filter, double level) const noexcept {
    const detail::FoundStatistic found = find<Of>({AggregateKind::quantile, level});
    if (found.entry == nullptr) return detail::invalid_result<Estimate>;
    const detail::UnpackedFilter tests(detail::packed(filter), all_columns());
    return detail::ask<Isa, Estimate>(found.block, *found.entry, tests.conditions());
  }

  template <class One, Key Of, class Isa>
  [[nodiscard]] NEUROSKETCH_INLINE Groups group(const Query& filter, const GroupKey* keys,
                                                std::size_t key_count,
                                                std::span<Group> groups) const noexcept {
    const detail::FoundStatistic found = find<Of>(detail::statistic_of<One>);
    if (found.entry == nullptr) return {{}, false};
    const detail::UnpackedFilter tests(detail::packed(filter), all_columns());
    return detail::Grouper<Isa>(found.block, *found.entry)
        .run(tests.conditions(), keys, key_count, groups.data(), groups.size());
  }

  template <class One, Key Of, class Isa>
  NEUROSKETCH_INLINE void draw(const Query& filter, std::span<Chart> charts) const noexcept {
    const detail::FoundStatistic found = find<Of>(detail::statistic_of<One>);
    const detail::UnpackedFilter tests(detail::packed(filter), all_columns());
    if (found.entry != nullptr)
      return detail::Grouper<Isa>(found.block, *found.entry)
          .draw(tests.conditions(), charts.data(), charts.size());
    for (std::size_t i = 0; i < charts.size(); ++i) charts.data()[i].bars = {};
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

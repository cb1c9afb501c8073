#pragma once

// The sketch of a filter whose columns and aggregates are known only at run time.

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/type_name.hpp"
#include "neurosketch/filter/typed_sketch.hpp"
#include "neurosketch/model/run_time.hpp"
#include "neurosketch/model/type_name.hpp"

namespace neurosketch {
namespace detail {

/// The first column of each `Place`, as a bit.
template <class... Columns>
inline constexpr std::uint32_t places_in = [] {
  std::uint32_t bits = 0;
  std::size_t c = 0;
  ((bits |= std::uint32_t{std::same_as<TestOf<Columns>, Place>} << c, c += columns_in<Columns>), ...);
  return bits;
}();

}  // namespace detail

/// It gives the same answers as the static `Sketch<Filter<...>, A>`. A filter is a `Condition` for each
/// column.
class FilterSketch {
 public:
  /// For the library's own use.
  explicit FilterSketch(detail::Model model)
      : model_(std::move(model)), missing_(detail::Remembered::from(model_.remembered).missing) {
    for (std::size_t c = 0; c < model_.function.tested; ++c) describe_column(c, model_.names[c]);
    statistics_ = model_.function.statistics;
    std::erase_if(statistics_, detail::is_added);
    measures_ = model_.function.measures;
    if (measures_.empty() && !measure_name().empty()) measures_ = {measure_name()};
  }

  /// A copy of a static sketch.
  template <TypedFilterSketch S>
  explicit FilterSketch(const S& sketch)
      : FilterSketch(detail::filter_model(
            detail::SketchAccess::bytes(sketch),
            detail::view<detail::FilterHeader>(detail::SketchAccess::bytes(sketch)).bytes)) {}

  /// A copy as the static type `S`, which must suit its columns, have room for it, and name none but its
  /// columns, aggregates and measures. Throws, naming both types, if not.
  template <TypedFilterSketch S>
  [[nodiscard]] std::unique_ptr<S> as() const {
    const auto& statistics = detail::statistics_of<typename S::Reduction>;
    const auto& measures = detail::measures_of<typename S::Reduction>;
    [&]<class... Columns>(const Filter<Columns...>* /*filter*/) {
      require_type({detail::FilterParameter::of<Columns>()...}, {statistics.begin(), statistics.end()},
                   std::vector<std::string>(measures.begin(), measures.end()), S::budget);
    }(static_cast<const typename S::Query*>(nullptr));
    auto sketch = std::make_unique<S>(detail::FromWords{});
    std::memcpy(detail::SketchAccess::bytes(*sketch), model_.data(), model_.layout.bytes);
    return sketch;
  }

  /// A filter that does not suit the columns is invalid, and so is an aggregate that the sketch lacks.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(std::span<const Condition> filter, Statistic statistic) const noexcept {
    const detail::FoundStatistic found(model_.data(), statistic);
    if (found.entry == nullptr || filter.size() != columns_.size()) return detail::invalid_result<Estimate>;
    return detail::RunTimeFor<Isa>::estimate(found.block, *found.entry, Views(filter, model_).each);
  }

  /// Of its first aggregate.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(std::span<const Condition> filter) const noexcept {
    return estimate<Isa>(filter, statistics_.empty() ? Statistic{} : statistics_.front());
  }

  /// Writes the groups of the matching rows, by one or two keys, into `groups`. Which groups there are does
  /// not depend on the aggregate.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Groups group_by(std::span<const Condition> filter, std::span<const GroupKey> keys,
                                Statistic statistic, std::span<Group> groups) const noexcept {
    const detail::FoundStatistic found(model_.data(), statistic);
    if (found.entry == nullptr || filter.size() != columns_.size()) return {{}, false};
    return detail::RunTimeFor<Isa>::group_by(found.block, *found.entry, Views(filter, model_).each, keys,
                                             groups);
  }

  /// Draws linked charts, or counts facets. Each chart gets the groups of its key under the conditions of the
  /// other columns. They share what they can, so ask for all at once.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void histograms(std::span<const Condition> filter, Statistic statistic,
                  std::span<Chart> charts) const noexcept {
    const detail::FoundStatistic found(model_.data(), statistic);
    if (found.entry != nullptr && filter.size() == columns_.size())
      return detail::RunTimeFor<Isa>::histograms(found.block, *found.entry, Views(filter, model_).each,
                                                 charts);
    for (Chart& chart : charts) chart.bars = {};
  }

  /// False for buckets of a category, for over a million buckets, and for each value of a column whose values
  /// the sketch cannot list.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] bool can_group(GroupKey key) const noexcept {
    return detail::Grouper<Isa>::can_group(model_.data(), key);
  }

  /// Whether an `Area` can be asked of these two columns.
  [[nodiscard]] bool has_place(std::size_t longitude, std::size_t latitude) const noexcept {
    return detail::has_place(model_.data(), longitude, latitude);
  }

  /// The names of the columns of each tie that it has cells for.
  [[nodiscard]] std::vector<std::vector<std::string>> ties() const { return detail::tie_names(model_); }

  /// A sketch of COUNT answers both `count(m)` and `count(*)`. One of any quantile, in 32 KiB or more,
  /// answers them all.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] bool answers(Statistic statistic) const noexcept {
    return detail::FoundStatistic(model_.data(), statistic).entry != nullptr;
  }

  /// The aggregates that it was built for, in the order given. Each measure has them all.
  [[nodiscard]] const std::vector<Statistic>& statistics() const noexcept { return statistics_; }
  /// As the command spells them, such as "count,sum,avg".
  [[nodiscard]] std::string aggregate_names() const {
    std::string names;
    for (const Statistic& each : statistics_)
      names.append(names.empty() ? "" : ",") += detail::name_of(each.kind, each.quantile);
    return names;
  }
  /// The names of the columns that a filter tests, in order.
  [[nodiscard]] std::vector<std::string> column_names() const {
    std::vector<std::string> names;
    for (const ColumnInfo& column : columns_) names.push_back(column.name);
    return names;
  }
  /// The same columns with their types and extremes.
  [[nodiscard]] const std::vector<ColumnInfo>& columns() const noexcept { return columns_; }
  /// Of its first measure. Empty for a COUNT with none.
  [[nodiscard]] const std::string& measure_name() const noexcept { return model_.names.back(); }
  /// The names of all its measures, in the order that `Statistic::measure` counts them.
  [[nodiscard]] const std::vector<std::string>& measures() const noexcept { return measures_; }

  /// The name of each key that the sketch holds for a column.
  [[nodiscard]] const std::map<double, std::string>& categories(std::size_t column) const {
    return categories_.at(column);
  }
  /// How many rarer ones the column has. They are in the group `other_categories`.
  [[nodiscard]] std::size_t unnamed_categories(std::size_t column) const noexcept {
    return column < columns_.size()
               ? detail::view<detail::FilterAxis>(model_.data() + detail::axis_at(column)).unnamed
               : 0;
  }
  /// The spellings of a missing value that its build was told of, in `BuildOptions::missing`.
  [[nodiscard]] const std::vector<std::string>& missing() const noexcept { return missing_; }
  /// Whether its table was read without the rows that lack a cell.
  [[nodiscard]] bool drops_incomplete() const noexcept { return model_.drops_incomplete(); }
  /// The rows that some aggregate of the sketch takes.
  [[nodiscard]] double rows() const noexcept { return model_.rows(); }
  /// The share of exact answers that the intervals were calibrated to hold.
  [[nodiscard]] double confidence() const noexcept { return model_.confidence(); }
  /// The size of its file.
  [[nodiscard]] std::size_t bytes() const noexcept { return detail::file_frame_bytes + model_.layout.bytes; }
  /// The budget that it was built for.
  [[nodiscard]] std::size_t budget() const noexcept {
    return detail::greater<std::size_t>(model_.filter_header().budget, bytes());
  }

  /// The static type that loads this sketch, with `ns` for the namespace. With `Measures`, it names the
  /// columns too.
  [[nodiscard]] std::string type_name() const { return type_name(!model_.function.measures.empty()); }

  /// For the library's own use.
  [[nodiscard]] const detail::Model& internals() const noexcept { return model_; }

 private:
  union Views {
    NEUROSKETCH_INLINE explicit Views(std::span<const Condition> filter,
                                      const detail::Model& model) noexcept {
      for (std::size_t c = 0; c < filter.size(); ++c) each[c] = filter[c].view();
      for (std::size_t c = filter.size(); c < model.layout.signature.columns; ++c) each[c] = {};
    }
    detail::ConditionView each[max_columns];
  };

  [[nodiscard]] std::string type_name(bool named) const {
    std::uint32_t places = 0;
    for (std::size_t t = 0; t < detail::ties_of(model_.data()).count; ++t) {
      const detail::Tie& tie = detail::tie_at(model_.data(), t);
      if (tie.is_place != 0) places |= tie.columns & tie.columns >> 1U;
    }
    std::vector<detail::FilterParameter> parameters;
    for (std::size_t c = 0; c < columns_.size(); c += parameters.back().is_place ? 2 : 1) {
      const bool place = (places >> c & 1U) != 0 && c + 1 < columns_.size();
      parameters.push_back({columns_[c].type, place, named ? name_at(c, place) : ""});
    }
    return detail::filter_type_name(parameters, statistics_, model_.function.measures, budget());
  }

  /// As `Named` spells it.
  [[nodiscard]] std::string name_at(std::size_t c, bool place) const {
    return place ? columns_[c].name + "," + columns_[c + 1].name : columns_[c].name;
  }

  [[nodiscard]] bool suits(const detail::FilterParameter& wanted, std::size_t c) const {
    const ColumnType type = columns_[c].type;
    if (wanted.is_place) return has_place(c, c + 1);
    if (wanted.type == ColumnType::number) return Number::suits(type);
    return wanted.type == ColumnType::date ? Time::suits(type) : wanted.type == type;
  }

  void require_type(const std::vector<detail::FilterParameter>& columns,
                    const std::vector<Statistic>& statistics, const std::vector<std::string>& measures,
                    std::size_t budget) const {
    bool fits = bytes() <= budget;
    std::string cause;
    std::size_t c = 0;
    for (const detail::FilterParameter& wanted : columns) {
      const std::size_t next = c + (wanted.is_place ? 2 : 1);
      if (next <= columns_.size() && cause.empty() && !wanted.name.empty() &&
          wanted.name != name_at(c, wanted.is_place)) {
        cause = "column " + std::to_string(c + 1) + " is " + detail::in_quotes(name_at(c, wanted.is_place)) +
                ", not " + detail::in_quotes(wanted.name) + ": ";
      }
      fits = fits && next <= columns_.size() && suits(wanted, c);
      c = next;
    }
    for (const std::string& name : measures) {
      if (cause.empty() && std::count(measures_.begin(), measures_.end(), name) == 0)
        cause = "the sketch has no measure " + detail::in_quotes(name) + ": ";
    }
    if (fits && c == columns_.size() && cause.empty() &&
        std::all_of(statistics.begin(), statistics.end(),
                    [&](const Statistic& each) { return answers(each); }))
      return;
    throw Error(cause + "expected " + detail::filter_type_name(columns, statistics, measures, budget) +
                ", found " + (cause.empty() ? type_name() : type_name(true)));
  }

  void describe_column(std::size_t c, const std::string& name) {
    const detail::AxisReader<detail::ScalarIsa> axis(model_.data(), c);
    const std::size_t knots = axis.axis().knots;
    columns_.push_back(
        {name, axis.axis().type, axis.knot(0), knots == 0 ? -detail::infinity : axis.knot(knots - 1)});
    std::map<double, std::string>& named = categories_.emplace_back();
    std::string_view packed = detail::packed_categories(model_.data(), c);
    for (std::size_t k = 0; k < knots && axis.is_category(); ++k)
      named.emplace_hint(named.end(), axis.knot(k), detail::take_category(packed));
  }

  detail::Model model_;
  std::vector<ColumnInfo> columns_;
  std::vector<Statistic> statistics_;
  std::vector<std::string> measures_;
  std::vector<std::map<double, std::string>> categories_;
  std::vector<std::string> missing_;
};

}  // namespace neurosketch

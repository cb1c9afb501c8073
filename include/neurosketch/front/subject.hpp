#pragma once

// What a sketch of any kind is about, as the command and the Python package see it: its function, its
// columns, and the names of a query's numbers. To them a query of a filter is a box, with a key for each
// category.

#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "neurosketch/query/filter_function.hpp"
#include "neurosketch/query/precision.hpp"
#include "neurosketch/table/column_names.hpp"

namespace neurosketch::detail {

/// The key of the group of all the categories that a sketch has no names for.
inline constexpr std::string_view other_categories_key = "(other categories)";

using AnyFunction = std::variant<QueryFunction, FilterFunction>;

/// A filter is a predicate to the command and to Python, though to no `QueryFunction`.
inline void require_known_predicate(std::string_view name) {
  if (name != "filter") predicate_named(name, "filter, ");
}

/// Chooses the kind of sketch. A box becomes a filter if it has a category, several aggregates, or `measures`
/// that are columns. Of those, any that are not among its `columns` come after them in the table.
inline AnyFunction choose_function(std::string_view predicate, std::size_t columns,
                                   std::string_view aggregates, const std::vector<double>& size,
                                   bool has_category, const std::vector<std::string>& measures) {
  require_known_predicate(predicate);
  const bool several = aggregates.find(',') != std::string_view::npos || !measures.empty();
  if (predicate != "filter" && (predicate != "box" || !(has_category || several))) {
    if (!measures.empty())
      throw Error("expected one measure for the predicate " + in_quotes(predicate) + ", found " +
                  list_columns(measures));
    return QueryFunction(predicate, columns, aggregates, size);
  }
  FilterFunction function = FilterFunction::named(aggregates);
  function.measures = measures;
  function.tested = columns;
  return function;
}

/// The columns of a table for those.
inline std::vector<std::string> with_measures(std::vector<std::string> columns,
                                              const std::vector<std::string>& measures) {
  for (const std::string& name : measures) {
    if (!has_column(columns, name)) columns.push_back(name);
  }
  return columns;
}

/// The filter that a box stands for. A category is the lower bound of its column.
class BoxFilter {
 public:
  /// A sketch may have more columns, which are only measures.
  explicit BoxFilter(std::span<const ColumnType> types, std::size_t all_columns = 0) noexcept
      : types_(types) {
    for (std::size_t c = types.size(); c < all_columns; ++c) views_[c] = {};
  }
  BoxFilter(const BoxFilter&) = delete;

  /// The box must outlive the conditions. False for a NaN.
  bool set(const double* box) noexcept {
    bool valid = true;
    for (std::size_t c = 0; c < types_.size(); ++c) {
      const Interval& range = ranges_[c] = {.low = box[c], .high = box[types_.size() + c], .high_open = true};
      valid &= !std::isunordered(range.low, range.high);
      // Which columns are open is hard to foresee, so these are not branches.
      const std::size_t tested = opaque_bit(range.low != -infinity) | opaque_bit(range.high != infinity);
      const std::size_t category = types_[c] == ColumnType::category ? 1 : 0;
      views_[c] = {
          &range,      box + c,    tested & ~category & opaque_bit(range.low < range.high), tested & category,
          tested == 0, tested == 0};
    }
    return valid;
  }

  [[nodiscard]] const ConditionView* conditions() const noexcept { return views_; }

 private:
  std::span<const ColumnType> types_;
  // Unions leave them unset.
  union {
    Interval ranges_[max_columns];
  };
  union {
    ConditionView views_[max_columns];
  };
};

/// A query function with the columns that it uses.
struct Subject {
  std::vector<std::string> columns;
  std::string measure;
  std::string aggregates;  ///< With commas between them.
  QueryFunction function;  ///< For a filter: a box.
  bool filter = false;
  std::vector<ColumnType> types{};  ///< Empty before the table is open, or for a sketch that records none.
  /// With `types`: the columns with their extremes, which may take a reading of the table.
  std::function<std::vector<ColumnInfo>()> describe{};
  bool describing_is_slow = false;
  /// As in `FilterFunction`. With those, `measure` has their names with commas between them.
  std::vector<std::string> measures{};
  Precisions precisions{};

  [[nodiscard]] std::string predicate() const { return filter ? "filter" : function.predicate(); }
  [[nodiscard]] bool takes_boxes() const { return function.predicate() == "box"; }
  [[nodiscard]] bool holds(std::size_t column, ColumnType type) const {
    return column < types.size() && types[column] == type;
  }

  /// Of the measure with this name, which may be empty if there is only one. A count beside `measures` needs
  /// none, and is then of all rows. `place` starts a message.
  [[nodiscard]] Statistic of_measure(Statistic statistic, const std::string& name,
                                     const std::string& place) const {
    const std::vector<std::string> all = measures.empty() ? std::vector{measure} : measures;
    if (name.empty()) {
      statistic.all_rows = !measures.empty() && statistic.kind == AggregateKind::count;
      if (statistic.all_rows || all.size() == 1) return statistic;
    }
    if (name.empty() || !has_column(all, name))
      throw Error(place + ": expected one of " + list_columns(all) + ", found " +
                  (name.empty() ? "none" : excerpt_in_quotes(name)));
    statistic.measure = find_column(all, name, place);
    return statistic;
  }

  /// A name for each of a query's numbers, such as `x_lo`.
  [[nodiscard]] std::vector<std::string> parameter_names() const {
    std::vector<std::string> names = with_facts(function.internals().signature.predicate,
                                                [&](auto facts) { return facts.file_columns(columns); });
    while (names.size() < function.parameters()) names.push_back("p" + std::to_string(names.size()));
    return names;
  }

  /// The column of a query file that gives each of those numbers. One cell gives both sides of a box for a
  /// category, and for a boolean unless the file's `header` has a range for it.
  [[nodiscard]] std::vector<std::string> query_columns(const std::vector<std::string>& header = {}) const {
    std::vector<std::string> names = parameter_names();
    for (std::size_t c = 0; c < columns.size() && takes_boxes(); ++c) {
      if (holds(c, ColumnType::category) || (holds(c, ColumnType::boolean) && !has_column(header, names[c])))
        names[c] = names[columns.size() + c] = columns[c];
    }
    return names;
  }

  /// Makes `conditions` the filter that a box stands for, in the memory that they have. False for a NaN.
  bool set_conditions(Conditions& conditions, std::span<const double> box) const {
    BoxFilter tests(types);
    const bool valid = tests.set(box.data());
    conditions.resize(types.size());
    for (std::size_t c = 0; c < types.size(); ++c) {
      const ConditionView& test = tests.conditions()[c];
      conditions[c].ranges.assign(test.ranges, test.ranges + test.range_count);
      conditions[c].keys.assign(test.keys, test.keys + test.key_count);
      conditions[c].inverted = conditions[c].missing = test.inverted;
    }
    return valid;
  }
};

/// Of a `FilterSketch` or a `DynamicSketch`.
template <class Sketch>
Subject subject_of(const Sketch& sketch) {
  Subject subject{sketch.column_names(), sketch.measure_name(), "", {"box", 1, "count"}};
  subject.precisions = precisions_of(sketch.internals());
  subject.describe = [columns = sketch.columns()] { return columns; };
  for (const ColumnInfo& column : sketch.columns()) subject.types.push_back(column.type);
  if constexpr (requires { sketch.aggregate_names(); }) {
    subject.aggregates = sketch.aggregate_names();
    subject.function = {"box", subject.columns.size(), "count"};
    subject.filter = true;
    subject.measures = sketch.internals().function.measures;
    subject.measure = joined_by(",", sketch.measures());
  } else {
    subject.function = sketch.function();
    subject.aggregates = subject.function.aggregate();
    if (!sketch.knows_types()) subject.types.clear();
  }
  return subject;
}

}  // namespace neurosketch::detail

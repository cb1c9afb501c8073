#pragma once

// What a sketch of either kind has, and how to ask it for one aggregate of a plain column.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/sketch_answers.hpp"

namespace neurosketch::detail::sql {

struct Wanted {
  const Node* call = nullptr;  // which needs it, for messages
  Statistic statistic{};
  std::optional<std::size_t> column{};  // none for a count of all rows
};

class SketchQuestions {
 public:
  explicit SketchQuestions(const FilterSketch& sketch)
      : statistics_(sketch.statistics()), filters_(&sketch), scope_(columns_of(sketch), sketch.measures()) {}
  explicit SketchQuestions(const DynamicSketch& sketch)
      : statistics_{statistic_of(sketch.internals())},
        boxes_(std::in_place, sketch),
        scope_(boxes_->columns(), {sketch.measure_name()}, false) {}

  [[nodiscard]] const SketchScope& scope() const noexcept { return scope_; }

  /// A filter sketch lists just the groups that likely have rows. A box sketch estimates every one there
  /// could be, and knows only of rows with a measure.
  [[nodiscard]] bool knows_every_group() const noexcept { return !boxes_; }

  [[nodiscard]] bool has(const Statistic& statistic) const noexcept {
    const Statistic plain = {statistic.kind,
                             statistic.kind == AggregateKind::quantile ? statistic.quantile : 0};
    return boxes_ ? plain == statistics_.front() : filters_->answers(plain);
  }

  /// Whether a column is a measure that every row of a filter sketch has.
  [[nodiscard]] bool is_complete(std::size_t column) const noexcept {
    const std::optional<std::size_t> measure = scope_.measure_at(column);
    return !boxes_ && measure &&
           view<FilterHeader>(block_of(filters_->internals().data(), *measure)).has_presence == 0;
  }

  /// An aggregate that it has, to learn which groups there are.
  [[nodiscard]] Wanted anything(const Node& call) const {
    if (has({})) return {&call, {.all_rows = true}};
    return {&call, statistics_.front(), scope_.measures().at(0)};
  }

  /// As the keys of GROUP BY.
  [[nodiscard]] std::vector<double> values_of(const Node& column) const {
    scope_.require_in_predicate(column.index, column.place);
    std::vector<double> values;
    const Question all = {
        column.place, Conditions(scope_.columns().size()), {{column.index}}, {column.place}};
    for (const Group& group : asker(all, anything(column))()) values.push_back(group.keys[0]);
    return values;
  }

  void require_place(const Node& inside) const {
    for (const Expr& column : inside.parts) scope_.require_in_predicate(column->index, column->place);
    if (!boxes_ && filters_->has_place(inside[0].index, inside[1].index)) return;
    refuse(inside.place,
           "the sketch does not know these columns as a place; rebuild with --predicate filter --together " +
               excerpt_in_quotes(inside[0].text + "," + inside[1].text));
  }

  /// The question has a condition for each column of the scope.
  [[nodiscard]] Asker asker(Question question, Wanted wanted) const {
    Conditions& conditions = question.conditions;
    std::vector<std::size_t> needed = scope_.take_measure_tests(conditions, question.place);
    Statistic& statistic = wanted.statistic;
    const bool counts = statistic.kind == AggregateKind::count;
    const bool of_other = wanted.column && !scope_.measure_at(*wanted.column);
    if ((of_other && !counts) || !has(statistic)) refuse_wanted(wanted, of_other && !counts);
    if (of_other) conditions[*wanted.column].missing = false;  // count(x) is count(*) where x IS NOT NULL

    // Rows that must have one measure are counted as its own. They cannot be asked to have a second too.
    std::erase_if(needed, [&](std::size_t column) { return is_complete(column); });
    if (wanted.column && !of_other) needed.push_back(*wanted.column);
    for (const std::size_t column : needed) {
      if (column != needed.back()) scope_.require_in_predicate(column, question.place);
    }
    const std::vector<std::size_t>& measures = scope_.measures();
    if (measures.size() == 1 && measures[0] < conditions.size() && !conditions[measures[0]].missing)
      needed = measures;
    statistic.all_rows = needed.empty();
    statistic.measure = needed.empty() ? 0 : scope_.measure_at(needed.back()).value_or(0);
    const Place call = wanted.call->place;
    return boxes_ ? boxes_->asker(question, statistic, call)
                  : filter_asker(*filters_, std::move(question), statistic, call);
  }

 private:
  static std::vector<KnownColumn> columns_of(const FilterSketch& sketch) {
    std::vector<KnownColumn> columns = known_columns(sketch.columns(), precisions_of(sketch.internals()));
    for (std::size_t c = 0; c < columns.size(); ++c) {
      columns[c].names = &sketch.categories(c);
      columns[c].has_unnamed = sketch.unnamed_categories(c) != 0;
      columns[c].whole = columns[c].type == ColumnType::number &&
                         view<FilterAxis>(sketch.internals().data() + axis_at(c)).step != 0;
    }
    return columns;
  }

  [[noreturn]] void refuse_wanted(const Wanted& wanted, bool other_measure) const {
    std::string held =
        boxes_ ? name_of(statistics_[0].kind, statistics_[0].quantile) : filters_->aggregate_names();
    std::vector<std::string> measures;
    for (const std::size_t column : scope_.measures()) measures.push_back(scope_[column].name);
    if (!measures.empty()) held += " of " + list_columns(measures);
    const std::string name = name_of(wanted.statistic.kind, wanted.statistic.quantile);

    std::vector<std::string> flags;
    if (!has(wanted.statistic)) flags.push_back(name + " in --aggregate");
    if (other_measure) flags.push_back("--measure " + excerpt_in_quotes(scope_[*wanted.column].name));
    refuse(wanted.call->place, "the sketch lacks " + excerpt_in_quotes(wanted.call->text) + ": it has " +
                                   held + "; rebuild with " + joined_by(", and ", flags));
  }

  std::vector<Statistic> statistics_;
  const FilterSketch* filters_ = nullptr;  // unless there are boxes
  std::optional<BoxAnswers> boxes_;
  SketchScope scope_;
};

}  // namespace neurosketch::detail::sql

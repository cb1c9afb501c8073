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
      : statistics_(sketch.statistics()),
        filters_(&sketch),
        scope_(columns_of(sketch), sketch.measure_name()) {}
  explicit SketchQuestions(const DynamicSketch& sketch)
      : statistics_{statistic_of(sketch.internals())},
        boxes_(std::in_place, sketch),
        scope_(boxes_->columns(), sketch.measure_name(), false) {}

  [[nodiscard]] const SketchScope& scope() const noexcept { return scope_; }

  /// A filter sketch lists just the groups that likely have rows. A box sketch estimates every one there
  /// could be, and knows only of rows with a measure.
  [[nodiscard]] bool knows_every_group() const noexcept { return !boxes_; }

  /// An aggregate that it has, to learn which groups there are.
  [[nodiscard]] Wanted anything(const Node& call) const {
    if (has({})) return {&call, {.all_rows = true}};
    return {&call, statistics_.front(), scope_.measure()};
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
    const bool needs_measure = scope_.take_measure_test(conditions, question.place);
    const auto measure = scope_.measure();
    Statistic& statistic = wanted.statistic;
    const bool counts = statistic.kind == AggregateKind::count;
    const bool of_other = wanted.column && wanted.column != measure;
    if ((of_other && !counts) || !has(statistic)) refuse_wanted(wanted, of_other && !counts);
    if (of_other) {  // count(x) is count(*) where x IS NOT NULL
      conditions[*wanted.column].missing = false;
      statistic.all_rows = true;
    }
    if (needs_measure || (measure && *measure < conditions.size() && !conditions[*measure].missing))
      statistic.all_rows = false;
    const Place call = wanted.call->place;
    return boxes_ ? boxes_->asker(question, statistic, call)
                  : filter_asker(*filters_, std::move(question), statistic, call);
  }

 private:
  static std::vector<KnownColumn> columns_of(const FilterSketch& sketch) {
    std::vector<KnownColumn> columns = known_columns(sketch.columns());
    for (std::size_t c = 0; c < columns.size(); ++c) {
      columns[c].names = &sketch.categories(c);
      columns[c].has_unnamed = sketch.unnamed_categories(c) != 0;
      columns[c].whole = columns[c].type == ColumnType::number &&
                         view<FilterAxis>(sketch.internals().data() + axis_at(c)).step != 0;
    }
    return columns;
  }

  [[nodiscard]] bool has(const Statistic& statistic) const noexcept {
    return std::ranges::any_of(statistics_, [&](const Statistic& held) {
      return held.kind == statistic.kind &&
             (held.kind != AggregateKind::quantile || held.quantile == statistic.quantile);
    });
  }

  [[noreturn]] void refuse_wanted(const Wanted& wanted, bool other_measure) const {
    std::string held =
        boxes_ ? name_of(statistics_[0].kind, statistics_[0].quantile) : filters_->aggregate_names();
    if (scope_.measure()) held += " of " + excerpt_in_quotes(scope_[*scope_.measure()].name);
    const std::string name = name_of(wanted.statistic.kind, wanted.statistic.quantile);

    refuse(wanted.call->place,
           "the sketch lacks " + excerpt_in_quotes(wanted.call->text) + ": it has " + held +
               "; rebuild with " + name + " in --aggregate" +
               (other_measure ? ", and --measure " + excerpt_in_quotes(scope_[*wanted.column].name) : ""));
  }

  std::vector<Statistic> statistics_;
  const FilterSketch* filters_ = nullptr;  // unless there are boxes
  std::optional<BoxAnswers> boxes_;
  SketchScope scope_;
};

}  // namespace neurosketch::detail::sql

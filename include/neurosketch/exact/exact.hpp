#pragma once

// Exact answers: `label` for a batch, and `Exact` for an index that stays.

#include <memory>
#include <span>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/query/filter_function.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {
namespace detail {

class Index;
std::shared_ptr<const Index> make_index(const Table& table, const Function& function);
std::vector<double> index_answers(const Index& index, const Signature& signature, const Queries& queries);

class FilterIndex;
std::shared_ptr<const FilterIndex> make_filter_index(const Table& table,
                                                     std::span<const Statistic> statistics);
double index_answer(const FilterIndex& index, std::span<const ConditionView> filter,
                    const Statistic& statistic);

}  // namespace detail

/// The exact answers of many queries. An invalid query is an error.
std::vector<double> label(const Data& data, const QueryFunction& function, const Queries& queries,
                          const LabelOptions& options = {}, const DeviceChoice& device = {});

/// An index that answers exactly, from any number of threads. The table must outlive it.
template <detail::AnyPredicate P, detail::AnyAggregate A>
class Exact {
  static_assert(Aggregate<A>, "only a Filter takes several aggregates");

 public:
  /// Indexes the table's rows.
  explicit Exact(const Table& table) : index_(detail::make_index(table, detail::function_of<P, A>())) {}
  explicit Exact(const Table&&) = delete;

  /// The exact aggregate of the rows that match.
  [[nodiscard]] double answer(const P& query) const { return answer(std::span(&query, 1)).front(); }

  /// A batch, on all cores.
  [[nodiscard]] std::vector<double> answer(std::span<const P> queries) const {
    return detail::index_answers(*index_, detail::signature_of<P, A>, queries);
  }

 private:
  std::shared_ptr<const detail::Index> index_;
};

/// The same for filters made at run time. It takes about 30 bytes a cell, and does not need the table
/// afterwards.
class ExactFilters {
 public:
  /// Indexes the table's rows. Throws if its measure does not suit the aggregates.
  ExactFilters(const Table& table, const FilterFunction& function)
      : index_(detail::make_filter_index(table, function.statistics)), first_(function.statistics.front()) {}

  /// Of any built-in aggregate. A filter that does not suit the columns is an error.
  [[nodiscard]] double answer(std::span<const Condition> filter, Statistic statistic) const {
    std::vector<detail::ConditionView> views;
    for (const Condition& condition : filter) views.push_back(condition.view());
    return detail::index_answer(*index_, views, statistic);
  }

  /// Of the function's first aggregate.
  [[nodiscard]] double answer(std::span<const Condition> filter) const { return answer(filter, first_); }

 private:
  std::shared_ptr<const detail::FilterIndex> index_;
  Statistic first_;
};

/// The same for a typed filter. `One` chooses among several aggregates.
template <FilterColumn... Columns, detail::AnyAggregate A>
class Exact<Filter<Columns...>, A> {
  static_assert(detail::measures_of<A>.empty(),
                "exact answers are of the table's own measure: name aggregates");
  using First = typename detail::FirstAggregate<A>::Type;

 public:
  /// Indexes the table's rows.
  explicit Exact(const Table& table) : index_(detail::make_filter_index(table, detail::statistics_of<A>)) {}

  /// The exact aggregate `One` of the rows that pass.
  template <detail::AggregateOf<A> One = First>
  [[nodiscard]] double answer(const Filter<Columns...>& filter) const {
    const detail::UnpackedFilter tests(detail::packed(filter), Filter<Columns...>::columns);
    return detail::index_answer(*index_, {tests.conditions(), Filter<Columns...>::columns},
                                detail::statistic_of<One>);
  }

  /// The same for each of many filters.
  template <detail::AggregateOf<A> One = First>
  [[nodiscard]] std::vector<double> answer(std::span<const Filter<Columns...>> filters) const {
    std::vector<double> answers;
    for (const Filter<Columns...>& filter : filters) answers.push_back(answer<One>(filter));
    return answers;
  }

 private:
  std::shared_ptr<const detail::FilterIndex> index_;
};

}  // namespace neurosketch

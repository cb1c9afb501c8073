#pragma once

// Building a sketch.

#include <concepts>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/model/dynamic_sketch.hpp"
#include "neurosketch/query/filter_function.hpp"
#include "neurosketch/train/options.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch {

/// A new sketch and how good it is.
template <class S>
requires StaticSketch<S> || TypedFilterSketch<S> || std::same_as<S, DynamicSketch> ||
    std::same_as<S, FilterSketch>
struct Built {
  std::unique_ptr<S> sketch;  ///< Never null.
  Report report;              ///< Its error and coverage on queries that it was not trained on.
};

/// Queries with their exact results, such as a database's query log. NaN is the result over no rows.
struct Answers {
  std::vector<std::string> columns{};  ///< The names of the predicate columns.
  std::string measure{};               ///< The name of the aggregated column.
  Queries queries{};                   ///< What was asked.
  std::vector<double> values{};        ///< The exact result of each query.
};

/// Builds a sketch of a run-time shape.
Built<DynamicSketch> build(const Data& data, const QueryFunction& function, const BuildOptions& options = {});

/// Builds a sketch of a run-time shape with no table, and so with no encoder.
Built<DynamicSketch> build(const Answers& answers, const QueryFunction& function,
                           const BuildOptions& options = {});

/// Builds the sketch of a filter on all the table's predicate columns, whatever their types. It reads the
/// rows twice, or three times if some columns are tied.
Built<FilterSketch> build(const Data& data, const FilterFunction& function, const BuildOptions& options = {});

namespace detail {

template <StaticSketch S>
QueryFunction function_for() {
  return QueryFunction::of<typename S::Query, typename S::Reduction>();
}

/// `build`, which compiles no more of the trainer than a static spec can use.
template <class Spec>
Built<DynamicSketch> build_for(const Data& data, const QueryFunction& function, const BuildOptions& options);

#ifdef NEUROSKETCH_SEPARATE_COMPILATION
constexpr bool compiles_trainer = false;
#else
constexpr bool compiles_trainer = true;
#endif

template <class S, class Dynamic>
Built<S> as_static(Built<Dynamic> built) {
  return {built.sketch->template as<S>(), std::move(built.report)};
}

}  // namespace detail

/// Builds a sketch of the static type `S` from a table, a table source, a cluster, or `Answers` if `S` has no
/// encoder.
template <StaticSketch S, class Input>
requires requires(const Input& input, const QueryFunction& function) { build(input, function); }
[[nodiscard]] Built<S> build(const Input& input, BuildOptions options = {}) {
  if (options.shape || options.max_bytes != 0)
    throw Error("a static sketch's type fixes its shape and its bytes");
  options.shape = detail::dynamic_shape(S::Spec::layout.shape);
  const QueryFunction function = detail::function_for<S>();
  if constexpr (detail::compiles_trainer && std::convertible_to<const Input&, Data>) {
    return detail::as_static<S>(detail::build_for<typename S::Spec>(input, function, options));
  } else {
    return detail::as_static<S>(build(input, function, options));
  }
}

/// Builds the sketch of a `Filter` from a table, a table source or a cluster.
template <TypedFilterSketch S, class Input>
requires requires(const Input& input, const FilterFunction& function) { build(input, function); }
[[nodiscard]] Built<S> build(const Input& input, BuildOptions options = {}) {
  if (options.max_bytes != 0) throw Error("a static sketch's type fixes its bytes");
  options.max_bytes = S::budget;
  FilterFunction function = FilterFunction::of<typename S::Reduction>();
  function.places = []<class... Columns>(const Filter<Columns...>* /*filter*/) {
    return detail::places_in<Columns...>;
  }(static_cast<const typename S::Query*>(nullptr));
  if (!function.measures.empty()) function.tested = S::Query::columns;
  return detail::as_static<S>(build(input, function, options));
}

}  // namespace neurosketch

#pragma once

// Building a sketch.

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/model/dynamic_sketch.hpp"
#include "neurosketch/train/options.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch {

/// A new sketch and how good it is.
template <class S>
requires StaticSketch<S> || std::same_as<S, DynamicSketch>
struct Built {
  std::unique_ptr<S> sketch;
  Report report;
};

/// Queries with their exact results, such as a database's query log. NaN is the result over no rows.
struct Answers {
  std::vector<std::string> columns{};  ///< The names of the predicate columns.
  std::string measure{};
  Queries queries{};
  std::vector<double> values{};
};

/// Builds a sketch of a run-time shape.
Built<DynamicSketch> build(const Data& data, const QueryFunction& function, const BuildOptions& options = {});

/// Builds a sketch of a run-time shape with no table, and so with no encoder.
Built<DynamicSketch> build(const Answers& answers, const QueryFunction& function,
                           const BuildOptions& options = {});

namespace detail {

template <StaticSketch S>
QueryFunction function_for() {
  return QueryFunction::of<typename S::Query, typename S::Reduction>();
}

template <StaticSketch S>
Built<S> as_static(Built<DynamicSketch> built) {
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
  return detail::as_static<S>(build(input, detail::function_for<S>(), options));
}

}  // namespace neurosketch

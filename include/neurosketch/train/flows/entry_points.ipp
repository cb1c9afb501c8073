#pragma once

// The bodies of the calls that build and measure sketches.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/exact/exact.hpp"
#include "neurosketch/train/flows/adviser.hpp"
#include "neurosketch/train/flows/filter_flows.hpp"
#include "neurosketch/train/flows/refine.hpp"
#include "neurosketch/train/flows/refresher.hpp"
#include "neurosketch/train/flows/shape_search.hpp"
#include "neurosketch/train/rows/cluster_rows.hpp"
#include "neurosketch/train/theory_in_practice.hpp"

namespace neurosketch {
namespace detail {

/// Runs a flow on the threads that its options allow.
template <class Work>
auto with_options(const BuildOptions& options, Work work) {
  const ThreadLimit limit(options.threads);
  return with_opencl_errors(work);
}

template <class Work>
auto with_rows(const Data& data, const Function& function, const BuildOptions& options, Work work,
               Incomplete incomplete = Incomplete::keep) {
  return with_options(options, [&] {
    LocalRows rows(data, function, options.labelling, options.device, incomplete);
    rows.build_companion = companion_builder(local_filter_rows(data, options.labelling));
    return work(rows);
  });
}

/// Reads the rows as a sketch's build did.
template <class Work>
auto with_rows(const Data& data, const DynamicSketch& sketch, const BuildOptions& options, Work work) {
  return with_rows(data, sketch.internals().function, options, work,
                   sketch.drops_incomplete() ? Incomplete::drop : Incomplete::keep);
}

NEUROSKETCH_DEFINE std::shared_ptr<const Index> make_index(const Table& table, const Function& function) {
  function.validate();
  struct Owner {
    std::optional<Table> usable;
    Index index;

    Owner(const Table& rows, const Function& what)
        : usable(UsableRows(what).of(rows)), index(usable ? *usable : rows, what) {}
  };
  const auto owner = std::make_shared<const Owner>(table, function);
  return {owner, &owner->index};
}

NEUROSKETCH_DEFINE std::vector<double> index_answers(const Index& index, const Signature& signature,
                                                     const Queries& queries) {
  require_valid(signature, queries);
  return index.label(queries).values;
}

NEUROSKETCH_DEFINE std::shared_ptr<const FilterIndex> make_filter_index(
    const Table& table, std::span<const Statistic> statistics) {
  require_measure(table.measure_name(), table.measure_type(), distinct_statistics(statistics));
  return std::make_shared<const FilterIndex>(table);
}

NEUROSKETCH_DEFINE double index_answer(const FilterIndex& index, std::span<const ConditionView> filter,
                                       const Statistic& statistic) {
  distinct_statistics({&statistic, 1});
  return index.answer(filter, statistic);
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build_with(const EncoderTypes& types, const Data& data,
                                                   const QueryFunction& function,
                                                   const BuildOptions& options) {
  return with_rows(data, function.internals(), options,
                   [&](Rows& rows) { return build_from(rows, function.internals(), options, types); });
}

#ifndef NEUROSKETCH_SEPARATE_COMPILATION
template <class Spec>
Built<DynamicSketch> build_for(const Data& data, const QueryFunction& function, const BuildOptions& options) {
  const EncoderTypes types = EncoderBuilders::types<Spec>();
  if constexpr (may_have_companion(Spec::layout.signature)) {
    return build_with(types, data, function, options);
  } else {
    return with_options(options, [&] {
      LocalRows rows(data, function.internals(), options.labelling, options.device);
      return build_from(rows, function.internals(), options, types);
    });
  }
}
#endif

}  // namespace detail

NEUROSKETCH_DEFINE std::vector<std::string> devices() {
  std::vector<std::string> names;
  for (const auto& device : detail::OpenCl::instance().devices) names.push_back(device.name());
  return names;
}

NEUROSKETCH_DEFINE std::vector<double> label(const Data& data, const QueryFunction& function,
                                             const Queries& queries, const LabelOptions& options,
                                             const DeviceChoice& device) {
  detail::require_valid(function.internals().signature, queries);
  return detail::with_opencl_errors(
      [&] { return detail::Labeller(data, function.internals(), options, device).label(queries).values; });
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Data& data, const QueryFunction& function,
                                              const BuildOptions& options) {
  return detail::build_with(detail::encoder_types(), data, function, options);
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Answers& answers, const QueryFunction& function,
                                              const BuildOptions& options) {
  return detail::with_options(options,
                              [&] { return detail::build_from(answers, function.internals(), options); });
}

NEUROSKETCH_DEFINE std::vector<Candidate> search(const Data& data, const QueryFunction& function,
                                                 const SearchLimits& limits, const BuildOptions& options) {
  return detail::with_rows(data, function.internals(), options, [&](detail::Rows& rows) {
    return detail::search_in(rows, function.internals(), limits, options);
  });
}

NEUROSKETCH_DEFINE Drift check(const DynamicSketch& sketch, const Data& data, const BuildOptions& options) {
  const detail::Model& model = sketch.internals();
  return detail::with_rows(data, sketch, options,
                           [&](detail::Rows& rows) { return detail::check_against(model, rows, options); });
}

NEUROSKETCH_DEFINE Built<DynamicSketch> refresh(const DynamicSketch& sketch, const Data& data,
                                                const BuildOptions& options) {
  const detail::Model& model = sketch.internals();
  return detail::with_rows(data, sketch, options,
                           [&](detail::Rows& rows) { return detail::refresh_from(model, rows, options); });
}

NEUROSKETCH_DEFINE std::string run_task(std::string_view task, std::uint64_t partition,
                                        const TableSource& rows, std::size_t memory) {
  return detail::to_wire(detail::work_on(task, partition, rows, memory));
}

NEUROSKETCH_DEFINE std::string merge_partials(std::string_view one, std::string_view other) {
  auto both = detail::from_wire<detail::Partial>(one);
  both.merge(detail::from_wire<detail::Partial>(other));
  return detail::to_wire(both);
}

NEUROSKETCH_DEFINE std::vector<double> label(const Cluster& cluster, const QueryFunction& function,
                                             const Queries& queries) {
  detail::require_valid(function.internals().signature, queries);
  return detail::ClusterRows(cluster, function.internals()).label(queries, {}).values;
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Cluster& cluster, const QueryFunction& function,
                                              const BuildOptions& options) {
  detail::ClusterRows rows(cluster, function.internals());
  rows.build_companion = detail::companion_builder(rows.for_filters());
  return detail::with_options(options,
                              [&] { return detail::build_from(rows, function.internals(), options); });
}

NEUROSKETCH_DEFINE Built<FilterSketch> build(const Data& data, const FilterFunction& function,
                                             const BuildOptions& options) {
  detail::FilterTable table(detail::local_filter_rows(data, options.labelling), detail::RowChoice::all,
                            "index");
  return detail::with_options(options, [&] { return detail::build_filter(table, function, options); });
}

NEUROSKETCH_DEFINE Built<FilterSketch> build(const Cluster& cluster, const FilterFunction& function,
                                             const BuildOptions& options) {
  if (std::ranges::count(function.statistics, AggregateKind::quantile, &Statistic::kind) != 0)
    throw Error("a cluster cannot find a filter's quantiles: leave them out, or build on one machine");
  detail::Driver driver(cluster);
  detail::FilterTable table(driver.for_filters(), detail::RowChoice::all, "cluster");
  return detail::with_options(options, [&] { return detail::build_filter(table, function, options); });
}

NEUROSKETCH_DEFINE Drift check(const FilterSketch& sketch, const Data& data, const BuildOptions& options) {
  detail::FilterTable table = detail::table_for(sketch, detail::local_filter_rows(data, options.labelling));
  return detail::with_options(options, [&] { return detail::check_filter(sketch, table, options); });
}

NEUROSKETCH_DEFINE Built<FilterSketch> refresh(const FilterSketch& sketch, const Data& data,
                                               const BuildOptions& options) {
  detail::FilterTable table = detail::table_for(sketch, detail::local_filter_rows(data, options.labelling));
  return detail::with_options(options, [&] {
    return detail::build_filter(table, {sketch.statistics()}, detail::as_built(sketch, options));
  });
}

NEUROSKETCH_DEFINE Advice advise(const Data& data, const QueryFunction& function, double tolerance,
                                 const BuildOptions& options) {
  return detail::with_rows(data, function.internals(), options, [&](detail::Rows& rows) {
    return detail::advise_on(rows, function.internals(), tolerance, options);
  });
}

NEUROSKETCH_DEFINE theory::ConstructedNetwork theory::refine(const ConstructedNetwork& network,
                                                             std::span<const double> points,
                                                             std::span<const double> values,
                                                             const BuildOptions& options) {
  return neurosketch::detail::with_options(
      options, [&] { return neurosketch::detail::refine_constructed(network, points, values, options); });
}

}  // namespace neurosketch

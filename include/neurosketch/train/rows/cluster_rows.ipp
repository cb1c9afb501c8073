#pragma once

// A table on a cluster: the driver's side, and each partition's.

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/exact/region.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/rows/task_rows.hpp"

namespace neurosketch {

namespace detail {

inline std::uint64_t identity_of(std::string_view message) {
  return std::uint64_t{message.size()} << 32U | peek<std::uint32_t>(bytes_of(message) + message.size() - 4);
}

class ClusterRows final : public TaskRows {
 public:
  ClusterRows(const Cluster& cluster, const Function& function, RowChoice choice)
      : TaskRows(function, choice), cluster_(cluster) {
    if (!scannable(function.signature)) throw Error("a cluster cannot run a custom predicate or aggregate");
  }

  [[nodiscard]] std::unique_ptr<Rows> unmeasured(const Function& function) const override {
    return std::make_unique<ClusterRows>(cluster_, function, RowChoice::unmeasured);
  }

  [[nodiscard]] std::string engine() const override { return "cluster"; }

 private:
  /// Sees that the result is of the same task, and of the same partitions and rows as before.
  Partial run(Task task, const EncoderDrafts& drafts, const Tick& /*tick*/) override {
    task.signature = function_.signature;
    task.size = function_.size;
    task.statistics = function_.statistics;
    task.measures = function_.measures;
    task.rows = choice_;
    for (const auto& draft : drafts) task.plans.push_back(draft->plan());
    const std::string message = to_wire(task);
    auto result = from_wire<Partial>(cluster_.run(message));
    if (result.task != identity_of(message))
      throw Error("partial results were made for different queries or tasks");
    if (partitions_.empty()) {
      partitions_ = result.partitions;
      first_reading_ = result.reading;
    }
    if (partitions_ != result.partitions) throw Error("the cluster's partitions changed between two tasks");
    first_reading_.require_same(result.reading);
    for (std::size_t d = 0; d < drafts.size(); ++d) drafts[d]->merge(result.tallies.at(d).bytes);
    return result;
  }

  const Cluster& cluster_;
  std::vector<std::uint64_t> partitions_;
  Reading first_reading_;
};

NEUROSKETCH_DEFINE std::unique_ptr<Rows> cluster_rows(const Cluster& cluster, const Function& function,
                                                      RowChoice choice) {
  return std::make_unique<ClusterRows>(cluster, function, choice);
}

}  // namespace detail

NEUROSKETCH_DEFINE std::string run_task(std::string_view task, std::uint64_t partition,
                                        const TableSource& rows, std::size_t memory) {
  const auto asked = detail::from_wire<detail::Task>(task);
  const detail::Function function{.signature = asked.signature,
                                  .size = asked.size,
                                  .statistics = asked.statistics,
                                  .measures = asked.measures};
  function.validate();
  detail::EncoderDrafts drafts;
  for (const detail::EncoderMessage& plan : asked.plans)
    drafts.push_back(detail::encoder_type(plan.kind).draft(plan.bytes));

  detail::Partial result;
  result.task = detail::identity_of(task);
  result.partitions = {partition};
  detail::UsableRows usable(function, asked.rows);
  rows(detail::rows_within(memory, asked.signature.columns), [&](const Table& piece) {
    usable.send(piece, [&](const Table& kept) {
      result.reading.add(kept);
      result.add(asked, function, drafts, kept, partition << 40U);
    });
  });
  result.summary.origin = usable.origin();
  for (const auto& draft : drafts) result.tallies.push_back(draft->tally());
  return detail::to_wire(result);
}

NEUROSKETCH_DEFINE std::string merge_partials(std::string_view one, std::string_view other) {
  auto both = detail::from_wire<detail::Partial>(one);
  const auto more = detail::from_wire<detail::Partial>(other);
  const std::size_t tallies = both.merge(more) ? both.tallies.size() : 0;
  for (std::size_t t = 0; t < tallies; ++t) {
    detail::EncoderMessage& tally = both.tallies[t];
    tally.bytes = detail::encoder_type(tally.kind).merge(tally.bytes, more.tallies.at(t).bytes);
  }
  return detail::to_wire(both);
}

NEUROSKETCH_DEFINE std::vector<double> label(const Cluster& cluster, const QueryFunction& function,
                                             const Queries& queries) {
  detail::require_valid(function.internals().signature, queries);
  detail::Labelled set = detail::of_kind(queries, detail::QueryKind::logged);
  detail::cluster_rows(cluster, function.internals())->label(set, {});
  return std::move(set.labels.front().values);
}

}  // namespace neurosketch

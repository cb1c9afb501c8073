#pragma once

// The tasks that a cluster's partitions run, and their partial results.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <string>
#include <vector>

#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/filter/reading.hpp"
#include "neurosketch/train/rows/rows.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

/// What the driver asks of every partition.
struct Task {
  enum class Kind : std::uint64_t { summarise, moments, slices, collect, filter };
  static constexpr std::size_t slices = 16;

  Kind kind = Kind::summarise;
  Signature signature{};
  std::vector<double> size{};
  std::vector<double> queries{};
  std::vector<double> cuts{};  // for each query, the `slices + 1` ends of its slices of the measure
  std::vector<EncoderMessage> plans{};
  MeasureFence fence{};
  Meridian meridian{};
  FilterTask filter{};
};

/// What some partitions found. Only the member for the task's kind is filled.
struct Partial {
  std::uint64_t task = 0;                 // the size and checksum of its message
  std::vector<std::uint64_t> partitions;  // ascending
  double rows = 0;
  Summary summary;
  std::vector<Moments> moments;
  std::vector<Slice> slices;
  std::vector<EncoderMessage> tallies;
  FilterReading filter;

  void merge(const Partial& other) {
    if (task != other.task) throw Error("partial results were made for different queries or tasks");
    if (partitions == other.partitions) return;
    std::vector<std::uint64_t> both;
    std::ranges::merge(partitions, other.partitions, std::back_inserter(both));
    if (const auto repeated = std::ranges::adjacent_find(both); repeated != both.end()) {
      throw Error("partition " + std::to_string(*repeated) +
                  " is in two partial results, and would be counted twice");
    }
    partitions = std::move(both);
    summary.merge(other.summary);
    merge_into(moments, other.moments);
    merge_into(slices, other.slices);
    rows += other.rows;
    filter.merge(other.filter);
    for (std::size_t t = 0; t < tallies.size(); ++t)
      tallies[t].bytes = encoder_type(tallies[t].kind).merge(tallies[t].bytes, other.tallies.at(t).bytes);
  }
};

void fields(auto& wire, Is<Task> auto& task) {
  wire(task.kind, task.signature, task.size, task.queries, task.cuts, task.plans, task.fence, task.meridian,
       task.filter);
}
void fields(auto& wire, Is<Partial> auto& partial) {
  wire(partial.task, partial.partitions, partial.rows, partial.summary, partial.moments, partial.slices,
       partial.tallies, partial.filter);
}

inline std::uint64_t identity_of(std::string_view message) {
  return std::uint64_t{message.size()} << 32U | peek<std::uint32_t>(bytes_of(message) + message.size() - 4);
}

inline Partial work_on(std::string_view message, std::uint64_t partition, const TableSource& rows,
                       std::size_t memory) {
  Task task = from_wire<Task>(message);
  Partial result;
  result.task = identity_of(message);
  result.partitions = {partition};
  if (task.kind == Task::Kind::filter) {
    rows(rows_within(memory, task.filter.columns()),
         [&](const Table& piece) { result.filter.add(task.filter, piece, partition << 40U); });
    return result;
  }
  const Function function{.signature = task.signature, .size = task.size};
  function.validate();
  const Queries queries(task.signature.parameters, std::move(task.queries));
  result.moments.resize(task.kind == Task::Kind::moments ? queries.size() : 0);
  result.slices.resize(task.kind == Task::Kind::slices ? queries.size() * Task::slices : 0);
  EncoderDrafts drafts;
  for (const EncoderMessage& plan : task.plans) drafts.push_back(encoder_type(plan.kind).draft(plan.bytes));
  const TableSink take = [&](const Table& piece) {
    if (task.kind == Task::Kind::summarise)
      result.summary.add(piece, (partition << 40U) + static_cast<std::uint64_t>(result.rows), task.fence);
    if (task.kind == Task::Kind::moments) merge_into(result.moments, Index(piece, function).moments(queries));
    if (task.kind == Task::Kind::slices)
      merge_into(result.slices, Index(piece, function).slices(queries, task.cuts, Task::slices));
    collect_for(drafts, piece, task.fence);
    result.rows += static_cast<double>(piece.rows());
  };
  UsableRows usable(function);
  rows(rows_within(memory, task.signature.columns), [&](const Table& piece) {
    usable.send(piece, [&](const Table& kept) { task.meridian.apply(kept, take); });
  });
  if (task.kind == Task::Kind::summarise) result.summary.origin = usable.origin();
  for (const auto& draft : drafts) result.tallies.push_back(draft->tally());
  return result;
}

}  // namespace neurosketch::detail

#pragma once

// What a build asks of a table, and the answers for rows on this machine.

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/labeller.hpp"
#include "neurosketch/train/rows/draft.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

/// The three things that a build asks of a table, wherever its rows are. Each reads them once.
class Rows {
 public:
  Rows() = default;
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  virtual ~Rows() = default;

  virtual Summary summarise(const MeasureFence& fence) = 0;
  virtual Labels label(const Queries& queries, const Tick& tick) = 0;
  virtual void collect(const EncoderDrafts& drafts, const MeasureFence& fence) = 0;
  /// What labelled the queries, for the report.
  [[nodiscard]] virtual std::string engine() const = 0;
};

/// Rows in memory, or from a source on this machine.
class LocalRows final : public Rows {
 public:
  LocalRows(Data data, Function function, LabelOptions options, DeviceChoice device,
            Incomplete incomplete = Incomplete::keep)
      : labeller_(std::move(data), std::move(function), options, std::move(device), incomplete) {}

  Summary summarise(const MeasureFence& fence) override {
    Summary summary;
    labeller_.scan(
        [&](const Table& piece) { summary.add(piece, static_cast<std::uint64_t>(summary.rows()), fence); });
    summary.origin = labeller_.origin();
    return summary;
  }

  Labels label(const Queries& queries, const Tick& tick) override { return labeller_.label(queries, tick); }

  void collect(const EncoderDrafts& drafts, const MeasureFence& fence) override {
    labeller_.scan([&](const Table& piece) { collect_for(drafts, piece, fence); });
  }

  [[nodiscard]] std::string engine() const override {
    const Engine used = labeller_.engine();
    return used == Engine::index ? "index" : used == Engine::device ? "device scan" : "one pass";
  }

 private:
  Labeller labeller_;
};

}  // namespace neurosketch::detail

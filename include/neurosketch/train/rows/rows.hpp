#pragma once

// What a build asks of a table, and the answers for rows on this machine.

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/labeller.hpp"
#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/train/options.hpp"
#include "neurosketch/train/rows/draft.hpp"
#include "neurosketch/train/rows/meridian.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

/// The three things that a build asks of a table, wherever its rows are. Each reads them once.
class Rows {
 public:
  Rows() = default;
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  virtual ~Rows() = default;

  /// The first summary. If it shows longitudes that lie apart, it is made again with them together, which is
  /// how later summaries and encoders then see them.
  Summary survey(const Signature& signature) {
    Summary summary = summarise({});
    summary.require_usable();
    if (!signature.traits().on_sphere) return summary;
    std::vector<double> longitudes;
    for (const Bin& bin : summary.columns.front().bins()) longitudes.push_back(bin.value);
    meridian_ = Meridian::among(std::move(longitudes));
    if (meridian_.moves()) summary = summarise({});
    return summary;
  }

  virtual Summary summarise(const MeasureFence& fence) = 0;
  virtual Labels label(const Queries& queries, const Tick& tick) = 0;
  virtual void collect(const EncoderDrafts& drafts, const MeasureFence& fence) = 0;
  /// What labelled the queries, for the report.
  [[nodiscard]] virtual std::string engine() const = 0;

  /// Builds the sketch of filter/companion.hpp from the same rows; null if its budget is too small. A build
  /// that cannot need one leaves this empty, and so compiles no flow for filters.
  std::function<std::unique_ptr<FilterSketch>(const BuildOptions&)> build_companion;

 protected:
  [[nodiscard]] const Meridian& meridian() const noexcept { return meridian_; }

 private:
  Meridian meridian_;
};

/// Rows in memory, or from a source on this machine.
class LocalRows final : public Rows {
 public:
  LocalRows(Data data, Function function, LabelOptions options, DeviceChoice device,
            Incomplete incomplete = Incomplete::keep)
      : labeller_(std::move(data), std::move(function), options, std::move(device), incomplete) {}

  Summary summarise(const MeasureFence& fence) override {
    Summary summary;
    scan([&](const Table& piece) { summary.add(piece, static_cast<std::uint64_t>(summary.rows()), fence); });
    summary.origin = labeller_.origin();
    return summary;
  }

  Labels label(const Queries& queries, const Tick& tick) override { return labeller_.label(queries, tick); }

  void collect(const EncoderDrafts& drafts, const MeasureFence& fence) override {
    scan([&](const Table& piece) { collect_for(drafts, piece, fence); });
  }

  [[nodiscard]] std::string engine() const override {
    const Engine used = labeller_.engine();
    return used == Engine::index ? "index" : used == Engine::device ? "device scan" : "one pass";
  }

 private:
  void scan(const TableSink& sink) {
    labeller_.scan([&](const Table& piece) { meridian().apply(piece, sink); });
  }

  Labeller labeller_;
};

}  // namespace neurosketch::detail

#pragma once

// A table on this machine, in memory or in pieces.

#include <algorithm>
#include <memory>
#include <string>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/exact/labeller.hpp"
#include "neurosketch/train/rows/task_rows.hpp"

namespace neurosketch::detail {

class LocalRows final : public TaskRows {
 public:
  LocalRows(const Data& data, const Function& function, const LabelOptions& options,
            const DeviceChoice& device, RowChoice choice)
      : TaskRows(function, choice),
        data_(data),
        options_(options),
        labeller_(data, function, options, device, choice) {}

  /// Shapes have engines of their own, which keep their indexes and may use a device.
  void label(Labelled& set, const Tick& tick, const EncoderDrafts& drafts) override {
    if (function_.is_filter()) return TaskRows::label(set, tick, drafts);
    set.labels = {labeller_.label(set.queries, tick)};
  }

  [[nodiscard]] std::unique_ptr<Rows> unmeasured(const Function& function) const override {
    return std::make_unique<LocalRows>(data_, function, options_, DeviceChoice{}, RowChoice::unmeasured);
  }

  [[nodiscard]] std::string engine() const override {
    const Engine used = labeller_.engine();
    return used == Engine::device ? "device scan" : used == Engine::one_pass ? "one pass" : "index";
  }

 private:
  Partial run(Task task, const EncoderDrafts& drafts, const Tick& tick) override {
    Partial result;
    labeller_.scan([&](const Table& piece) {
      const double done = result.rows + static_cast<double>(piece.rows());
      const double all = std::max(rows_, done + 1);
      result.add(task, function_, drafts, piece, 0, part_of(tick, result.rows / all, done / all));
    });
    result.summary.origin = labeller_.origin();
    rows_ = result.rows;
    return result;
  }

  Data data_;
  LabelOptions options_;
  Labeller labeller_;
  double rows_ = 0;  // of the last reading
};

NEUROSKETCH_DEFINE std::unique_ptr<Rows> local_rows(const Data& data, const Function& function,
                                                    const BuildOptions& options, RowChoice choice) {
  return std::make_unique<LocalRows>(data, function, options.labelling, options.device, choice);
}

}  // namespace neurosketch::detail

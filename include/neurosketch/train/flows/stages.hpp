#pragma once

// Timing the stages of a flow, and reporting its progress.

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/train/options.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch::detail {

/// Times the stages of a build and tells the user's callback of them. A stage entered again adds to its time.
class Stages {
 public:
  explicit Stages(ProgressCallback callback) : callback_(std::move(callback)) {}

  /// Ends the current stage. The tick that it returns throws `Cancelled` when the callback says so.
  Tick enter(const char* name) {
    close();
    current_ = name;
    Tick tick = [this, name](double done) {
      if (callback_ && !callback_({name, done})) throw Cancelled();
    };
    tick(0);
    return tick;
  }

  [[nodiscard]] std::vector<Report::Stage> finish() {
    close();
    return stages_;
  }

 private:
  void close() {
    if (!current_.empty()) {
      auto stage = std::ranges::find(stages_, current_, &Report::Stage::name);
      if (stage == stages_.end()) stage = stages_.insert(stage, {current_, 0});
      stage->seconds += watch_.seconds();
    }
    current_.clear();
    watch_ = {};
  }

  ProgressCallback callback_;
  std::vector<Report::Stage> stages_;
  std::string current_;
  Stopwatch watch_;
};

}  // namespace neurosketch::detail

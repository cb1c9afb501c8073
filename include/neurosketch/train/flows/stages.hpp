#pragma once

// Timing the stages of a flow, and reporting its progress.

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/train/options.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch::detail {

/// Times the stages of a build and tells the user's callback of them. A stage entered again adds to its time.
class Stages {
 public:
  /// A stage in the usual order, and the percentage of the time that has usually passed by its end.
  struct Usual {
    std::string_view name;
    double end;
  };
  using Course = std::array<Usual, 10>;

  static constexpr Course of_filter = {{{"summarise", 2},
                                        {"label", 5},
                                        {"encode", 13},
                                        {"label", 52},
                                        {"tune", 80},
                                        {"partition", 81},
                                        {"fit", 84},
                                        {"calibrate", 97},
                                        {"test", 100}}};
  static constexpr Course of_shape = {{{"summarise", 3},
                                       {"label", 12},
                                       {"encode", 20},
                                       {"label", 35},
                                       {"tune", 65},
                                       {"search", 72},
                                       {"partition", 74},
                                       {"fit", 92},
                                       {"calibrate", 99},
                                       {"test", 100}}};
  static constexpr Course of_check = {{{"summarise", 20}, {"label", 100}}};

  Stages(ProgressCallback callback, const Course& course) : callback_(std::move(callback)), course_(course) {}

  /// Ends the current stage. The tick that it returns throws `Cancelled` when the callback says so.
  Tick enter(const char* name) {
    close();
    current_ = name;
    const auto* const usual =
        std::ranges::find(course_.data() + reached_, course_.data() + course_.size(), name, &Usual::name);
    Range part = {overall_, overall_};
    if (usual != course_.data() + course_.size()) {
      reached_ = static_cast<std::size_t>(usual - course_.data());
      part = {reached_ == 0 ? 0 : usual[-1].end / 100, usual->end / 100};
    }
    Tick tick = [this, name, part](double done) {
      overall_ = std::max(overall_, part.low + part.span() * std::min(done, 1.0));
      if (callback_ && !callback_({name, done, overall_})) throw Cancelled();
    };
    tick(0);
    return tick;
  }

  /// For a small build within one stage of this one.
  [[nodiscard]] ProgressCallback of_inner_build() const {
    return [this](const Progress& inner) {
      return !callback_ || callback_({inner.stage, inner.done, overall_});
    };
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
  const Course& course_;
  std::size_t reached_ = 0;  // of that
  double overall_ = 0;
  std::vector<Report::Stage> stages_;
  std::string current_;
  Stopwatch watch_;
};

}  // namespace neurosketch::detail

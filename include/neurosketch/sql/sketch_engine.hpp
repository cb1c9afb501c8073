#pragma once

// Answers from a sketch of either kind.

#include <memory>

#include "neurosketch/sql/sketch_scan.hpp"

namespace neurosketch::detail::sql {

class SketchEngine final : public Engine {
 public:
  explicit SketchEngine(const FilterSketch& sketch) : questions_(sketch) {}
  explicit SketchEngine(const DynamicSketch& sketch) : questions_(sketch) {}

  [[nodiscard]] const Scope& scope() const noexcept override { return questions_.scope(); }

  [[nodiscard]] Answerer prepare(const Scan& scan) const override {
    return [ready = std::make_shared<const SketchScan>(questions_, scan)] { return ready->groups(); };
  }

 private:
  SketchQuestions questions_;
};

}  // namespace neurosketch::detail::sql

#pragma once

// The default workload of a predicate: boxes of mixed ranges, or shapes placed among the rows.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/workload/mixed_ranges.hpp"

namespace neurosketch::detail {

class MixedWorkload {
 public:
  MixedWorkload(const Function& function, const Workload& workload, const Summary& table,
                const RankedSample& sample)
      : function_(function),
        columns_(function.signature.columns),
        width_(workload.width),
        sample_(sample),
        ranges_(workload, table.ranges(), sample),
        spans_(ranges_.spans()) {}

  /// `active` has a bit for each column that a box is to bound; 0 leaves that to chance.
  QueryKind make(Random& random, double* query, std::uint32_t active = 0) const {
    if (!function_.signature.traits().open_sides) return make_shape(random, query);
    if (active == 0) active = ranges_.choose_columns(random);
    const MixedRanges::Choice choice = ranges_.choose(active, random);
    for (std::size_t c = 0; c < columns_; ++c) {
      const Range range =
          (active >> c & 1U) != 0 ? ranges_.make_range(choice, c, random) : Range{-infinity, infinity};
      query[c] = range.low;
      query[columns_ + c] = range.high;
    }
    return choice.kind;
  }

 private:
  using enum QueryKind;
  static constexpr std::array shape_kinds = {even_in_value, around_rows, around_rows, centred_on_rows,
                                             between_rows};
  static constexpr double least_size = 0.004;  // of a shape, against the shortest column

  QueryKind make_shape(Random& random, double* query) const {
    const Signature& signature = function_.signature;
    const QueryKind kind = shape_kinds.at(random.below(shape_kinds.size()));
    const QuerySpace space = {spans_, function_.size, 0, width_};
    with_facts(signature.predicate, [&](auto facts) { facts.draw(space, random, query); });
    if (kind == even_in_value) return kind;
    // Sizes go down to far smaller ones than even queries have, since there are rows to match.
    const double shrink = width_ > 0 ? 1 : log_uniform(random, 2 * least_size, 1);
    double reach = infinity;
    for (std::size_t i = 0; i < signature.parameters; ++i) {
      if (signature.role(i) == NumberRole::size) reach = std::min(reach, query[i] *= shrink);
    }
    const auto row = sample_.row(random.below(sample_.rows()));
    const auto other = sample_.row(random.below(sample_.rows()));
    const double along = kind == between_rows ? random.uniform() : 0;
    std::array<double, max_columns> point{};
    for (std::size_t c = 0; c < columns_; ++c) {
      const double leeway = !function_.size.empty() ? function_.size[c] / 2
                            : reach < infinity      ? reach
                                                    : spans_[c].span() * shrink / 4;
      point.at(c) = row[c] + (kind == around_rows ? random.uniform(-leeway, leeway) : 0);
      if (spans_[c].holds(row[c]) && spans_[c].holds(other[c])) point.at(c) += along * (other[c] - row[c]);
    }
    with_facts(signature.predicate, [&](auto facts) { facts.move_to(point.data(), space, query); });
    return kind;
  }

  const Function& function_;
  std::size_t columns_;
  double width_;
  const RankedSample& sample_;
  MixedRanges ranges_;
  std::vector<Range> spans_;
};

}  // namespace neurosketch::detail

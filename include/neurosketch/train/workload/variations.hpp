#pragma once

// Fills out a short log of queries with variations of them. A nudged query lies near its original, with about
// its size. A moved one has its original's columns and size, around another row within the region that the
// log asks about.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/workload/labelled.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

class Variations {
 public:
  /// `originals` are valid queries of a built-in predicate, at least one.
  Variations(const Function& function, const Queries& originals, const RankedSample& sample)
      : function_(function),
        signature_(function.signature),
        originals_(originals),
        sample_(sample),
        region_(signature_.columns) {
    std::array<double, 2 * max_columns> bounds{};
    for (std::size_t i = 0; i < originals.size(); ++i) {
      enclosing_box(function, originals[i].data(), bounds.data(), sample.usual()[0]);
      for (std::size_t c = 0; c < region_.size(); ++c) {
        if (signature_.traits().open_sides &&
            (!is_bounded(bounds.data(), c) || bounds.at(c) == missing_stand_in))
          continue;
        region_[c].add(bounds.at(c));
        region_[c].add(bounds.at(region_.size() + c));
      }
    }
  }

  QueryKind make(Random& random, double* query) const {
    const double* const original = any_original(random);
    std::copy_n(original, signature_.parameters, query);
    for (std::size_t c = 0; c < region_.size() && signature_.traits().open_sides; ++c) {
      // A side that ends at the missing cells is an open one.
      double& hi = query[region_.size() + c];
      if (hi == missing_stand_in && query[c] > -infinity) hi = infinity;
    }
    const std::uint32_t placed = signature_.traits().open_sides ? bounded_columns(original) : ~0U;
    // A log of a small region may leave no row to move to.
    constexpr int tries = 8;
    for (int left = random.below(2) == 0 ? tries : 0; left > 0; --left) {
      const std::size_t row = random.below(sample_.rows());
      bool inside = true;
      for (std::size_t c = 0; c < region_.size(); ++c)
        inside = inside && ((placed >> c & 1U) == 0 || suits(original, c, sample_.row(row)[c]));
      if (!inside) continue;
      signature_.traits().open_sides ? move_box(row, random, query) : move_shape(row, random, query);
      return QueryKind::moved;
    }
    signature_.traits().open_sides ? nudge_box(random, query) : nudge_shape(random, query);
    return QueryKind::nudged;
  }

  [[nodiscard]] const double* any_original(Random& random) const {
    return originals_[random.below(originals_.size())].data();
  }

  /// A bit for each column in which a box has a bound.
  [[nodiscard]] std::uint32_t bounded_columns(const double* box) const {
    std::uint32_t bounded = 0;
    for (std::size_t c = 0; c < region_.size(); ++c) bounded |= (is_bounded(box, c) ? 1U : 0U) << c;
    return bounded;
  }

 private:
  static constexpr double stretch = 0.2;      // the deviation of the logarithm of a size
  static constexpr double slide = 0.3;        // that of a range's place, in its widths
  static constexpr double rank_slide = 0.05;  // that of a lone bound or a single value, in ranks

  [[nodiscard]] bool is_bounded(const double* box, std::size_t c) const {
    return std::isfinite(box[c]) || std::isfinite(box[region_.size() + c]);
  }
  /// IS NULL and IS NOT NULL stay as they are.
  static bool tests_missing(double lo, double hi) { return lo == missing_stand_in || hi == missing_stand_in; }
  /// Whether a query may move to a row with this cell in a column that it bounds.
  [[nodiscard]] bool suits(const double* query, std::size_t c, double cell) const {
    if (signature_.traits().open_sides && query[c] == missing_stand_in) return cell == missing_stand_in;
    return cell != missing_stand_in && region_[c].holds(cell);
  }
  [[nodiscard]] bool is_single(std::size_t c, double lo, double hi) const {
    return hi - lo < 1e-9 * sample_.usual()[c].span() || hi == just_above(lo);
  }
  static double stretched(double size, Random& random) { return size * std::exp(stretch * random.normal()); }

  void nudge_box(Random& random, double* query) const {
    for (std::size_t c = 0; c < region_.size(); ++c) {
      double& lo = query[c];
      double& hi = query[region_.size() + c];
      const auto near = [&](double bound) {
        return sample_.value_at(c, sample_.rank_below(c, bound) + rank_slide * random.normal());
      };
      if (!(lo < hi) || tests_missing(lo, hi)) continue;
      if (std::isinf(hi - lo)) {
        if (std::isfinite(lo)) lo = near(lo);
        if (std::isfinite(hi)) hi = just_above(near(hi));
      } else if (is_single(c, lo, hi)) {
        if (random.below(2) == 0) hi = just_above(lo = near(lo));
      } else {
        const double middle = lo + (hi - lo) * (0.5 + slide * random.normal());
        const double half = stretched(hi - lo, random) / 2;
        lo = middle - half;
        hi = middle + half;
      }
    }
  }

  /// A range keeps its width in value, or as often in rank: the log does not say which its authors had in
  /// mind.
  void move_box(std::size_t row, Random& random, double* query) const {
    const bool by_value = random.below(2) == 0;
    for (std::size_t c = 0; c < region_.size(); ++c) {
      double& lo = query[c];
      double& hi = query[region_.size() + c];
      if (!is_bounded(query, c) || !(lo < hi) || tests_missing(lo, hi)) continue;
      const double value = sample_.row(row)[c];
      Range moved = {value, just_above(value)};
      if (std::isinf(hi - lo)) {
        moved = sample_.around(row, c, random.uniform(0, 0.5), random);
      } else if (!is_single(c, lo, hi) && by_value) {
        moved.low = value - (hi - lo) * random.uniform();
        moved.high = std::max(moved.high, moved.low + (hi - lo));
      } else if (!is_single(c, lo, hi)) {
        moved = sample_.around(row, c, sample_.rank_below(c, hi) - sample_.rank_below(c, lo), random);
      }
      if (std::isfinite(lo)) lo = moved.low;
      if (std::isfinite(hi)) hi = moved.high;
    }
  }

  /// A small step toward another query of the log, which suits any shape's numbers.
  void nudge_shape(Random& random, double* query) const {
    constexpr double longest_step = 0.15;
    const double step = random.uniform(0, longest_step);
    const double* const other = any_original(random);
    std::array<double, max_parameters> nudged{};
    for (std::size_t i = 0; i < signature_.parameters; ++i) {
      nudged.at(i) = signature_.role(i) == NumberRole::size ? stretched(query[i], random)
                                                            : query[i] + step * (other[i] - query[i]);
    }
    if (query_fault(signature_, nudged.data()) == nullptr)
      std::copy_n(nudged.begin(), signature_.parameters, query);
  }

  void move_shape(std::size_t row, Random& random, double* query) const {
    nudge_shape(random, query);
    with_facts(signature_.predicate, [&](auto facts) {
      facts.move_to(sample_.row(row).data(), {sample_.usual(), function_.size}, query);
    });
  }

  const Function& function_;
  const Signature& signature_;
  const Queries& originals_;
  const RankedSample& sample_;
  std::vector<Range> region_;
};

}  // namespace neurosketch::detail

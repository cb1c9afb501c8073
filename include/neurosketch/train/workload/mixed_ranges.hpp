#pragma once

// The ranges of the default workload's boxes and filters. People filter where the rows are, on several
// columns at once, and in more than one way, so it blends several kinds. Each is made from the table's own
// rows and ranks, which strays cannot stretch.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "neurosketch/train/workload/labelled.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

class MixedRanges {
 public:
  /// What the columns of one query have in common.
  struct Choice {
    QueryKind kind;
    std::size_t row;
    std::size_t other_row;
    double active;
  };

  /// `ranges` are those of the whole columns.
  MixedRanges(const Workload& workload, std::vector<Range> ranges, const RankedSample& sample)
      : columns_(sample.tested()),
        active_(workload.active),
        width_(workload.width),
        sample_(sample),
        spans_(sample.usual()) {
    // A width is a share of the whole span, strays and all.
    if (width_ > 0) spans_ = std::move(ranges);
    for (Range& range : spans_) range = drawable(range);
  }

  /// Over which even bounds are drawn.
  [[nodiscard]] const std::vector<Range>& spans() const noexcept { return spans_; }

  [[nodiscard]] std::uint32_t choose_columns(Random& random) const {
    std::size_t wanted =
        active_ != 0 ? active_
                     : 1 + random.below(random.below(4) == 0 ? columns_ : std::min(columns_, usual_columns));
    std::uint32_t chosen = 0;
    for (std::size_t c = 0; c < columns_; ++c) {
      if (random.below(columns_ - c) >= wanted) continue;
      --wanted;
      chosen |= 1U << c;
    }
    return chosen;
  }

  /// `active` has a bit for each column that the query bounds.
  [[nodiscard]] Choice choose(std::uint32_t active, Random& random) const {
    const QueryKind kind = width_ == 0            ? kinds.at(random.below(kinds.size()))
                           : random.below(2) == 0 ? even_in_value
                                                  : centred_on_rows;
    return {kind, random.below(sample_.rows()), random.below(sample_.rows()),
            static_cast<double>(std::popcount(active))};
  }

  /// A half-open range. If the chosen row lacks the column, it is the one that holds only missing values.
  [[nodiscard]] Range make_range(const Choice& choice, std::size_t c, Random& random) const {
    const double value = sample_.row(choice.row)[c];
    if (is_missing(value)) return {missing_stand_in, infinity};
    // The upper bound is closed, or else open on a value of the column.
    const auto between = [&](double one, double other) {
      return Range{std::min(one, other), one == other || random.below(4) != 0
                                             ? just_above(std::max(one, other))
                                             : std::max(one, other)};
    };
    const auto open_one_side = [&](Range range) {
      return random.below(2) == 0 ? Range{-infinity, range.high} : Range{range.low, infinity};
    };
    switch (choice.kind) {
      case even_in_value: {
        std::array<double, 2> bounds{};
        BoxFacts::draw({std::span(spans_).subspan(c, 1), {}, 1, width_}, random, bounds.data());
        return {bounds[0], bounds[1]};
      }
      case even_in_rank: {
        const double one = sample_.value_at(c, random.uniform());
        return between(one, sample_.value_at(c, random.uniform()));
      }
      case centred_on_rows: {
        const double half = spans_[c].span() * (width_ > 0 ? width_ : some_share(choice, random)) / 2;
        return {value - half, std::max(value + half, just_above(value))};
      }
      case between_rows: {
        const double other = sample_.row(choice.other_row)[c];
        return between(value, is_missing(other) ? sample_.value_at(c, random.uniform()) : other);
      }
      case one_sided: return open_one_side(sample_.around(choice.row, c, some_share(choice, random), random));
      case single_values:
        if (random.uniform() * choice.active < 1.5) {
          // People name a value that rows share. For any other they mostly give a narrow range.
          const bool shared =
              sample_.rank_below(c, just_above(value)) - sample_.rank_below(c, value) >= least_share;
          return shared || random.below(8) == 0
                     ? Range{value, just_above(value)}
                     : sample_.around(choice.row, c, log_uniform(random, least_share, shares.low), random);
        }
        [[fallthrough]];
      default: {
        const Range range = sample_.around(choice.row, c, some_share(choice, random), random);
        return random.below(5) == 0 ? open_one_side(range) : range;
      }
    }
  }

 private:
  using enum QueryKind;
  /// Each as often as it stands here. A sketch is best at what it is trained for, so no kind is rare.
  static constexpr std::array kinds = {around_rows,   around_rows,     around_rows,  even_in_value,
                                       even_in_value, centred_on_rows, between_rows, even_in_rank,
                                       one_sided,     single_values};
  static constexpr std::size_t usual_columns = 5;  // of a filter; more are asked for less often
  static constexpr Range shares = {0.02, 0.9};     // of a column, from a narrow range to a wide one
  static constexpr double least_share = 0.001;     // for one value of a column that has too many to name

  /// With many columns each range is wider, or the box would hold no row but its own.
  static double some_share(const Choice& choice, Random& random) {
    return std::pow(log_uniform(random, shares.low, shares.high),
                    std::min(1.0, usual_columns / choice.active));
  }

  std::size_t columns_;
  std::size_t active_;
  double width_;
  const RankedSample& sample_;
  std::vector<Range> spans_;
};

}  // namespace neurosketch::detail

#pragma once

// The default workload. People filter where the rows are, on several columns at once, and in more than one
// way, so it blends several kinds of query. Each is made from the table's own rows and ranks, which strays
// cannot stretch.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/workload/labelled.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

class MixedWorkload {
 public:
  MixedWorkload(const Function& function, const Workload& workload, const Summary& table,
                const RankedSample& sample)
      : function_(function),
        columns_(function.signature.columns),
        active_(workload.active),
        width_(workload.width),
        sample_(sample),
        // A width is a share of the whole span, strays and all.
        spans_(width_ > 0 ? table.ranges() : sample.usual()) {
    for (Range& range : spans_) range = drawable(range);
  }

  /// `active` has a bit for each column that a box is to bound; 0 leaves that to chance.
  QueryKind make(Random& random, double* query, std::uint32_t active = 0) const {
    if (!function_.signature.traits().open_sides) return make_shape(random, query);
    if (active == 0) active = choose_columns(random);
    const QueryKind kind = width_ == 0            ? box_kinds.at(random.below(box_kinds.size()))
                           : random.below(2) == 0 ? QueryKind::even_in_value
                                                  : QueryKind::centred_on_rows;
    const Choice choice = {kind, random.below(sample_.rows()), random.below(sample_.rows()),
                           static_cast<double>(std::popcount(active))};
    for (std::size_t c = 0; c < columns_; ++c) {
      const Range range =
          (active >> c & 1U) != 0 ? make_range(choice, c, random) : Range{-infinity, infinity};
      query[c] = range.low;
      query[columns_ + c] = range.high;
    }
    return kind;
  }

 private:
  using enum QueryKind;
  /// Each as often as it stands here. A sketch is best at what it is trained for, so no kind is rare.
  static constexpr std::array box_kinds = {around_rows,   around_rows,     around_rows,  even_in_value,
                                           even_in_value, centred_on_rows, between_rows, even_in_rank,
                                           one_sided,     single_values};
  static constexpr std::array shape_kinds = {even_in_value, around_rows, around_rows, centred_on_rows,
                                             between_rows};
  static constexpr std::size_t usual_columns = 5;  // of a filter; more are asked for less often
  static constexpr Range shares = {0.02, 0.9};     // of a column, from a narrow range to a wide one
  static constexpr double least_share = 0.001;     // for one value of a column that has too many to name
  static constexpr double least_size = 0.004;      // of a shape, against the shortest column

  /// What the columns of one box have in common.
  struct Choice {
    QueryKind kind;
    std::size_t row;
    std::size_t other_row;
    double active;
  };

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

  /// With many columns each range is wider, or the box would hold no row but its own.
  static double some_share(const Choice& choice, Random& random) {
    return std::pow(log_uniform(random, shares.low, shares.high),
                    std::min(1.0, usual_columns / choice.active));
  }

  [[nodiscard]] Range make_range(const Choice& choice, std::size_t c, Random& random) const {
    const double value = sample_.row(choice.row)[c];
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
      case between_rows: return between(value, sample_.row(choice.other_row)[c]);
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
  std::size_t active_;
  double width_;
  const RankedSample& sample_;
  std::vector<Range> spans_;
};

}  // namespace neurosketch::detail

#pragma once

// The few rows whose measure is too extreme for an encoder's sums. The encoder holds a stand-in for each
// one's measure. The rows themselves lie at the end of its bytes, and correct any query that matches them.

#include <cstddef>

#include "neurosketch/encoders/encoder.hpp"

namespace neurosketch::detail {

/// Follows the rows, each of which is its columns and then its measure less the stand-in, ascending by the
/// first column.
struct ApartFooter {
  double reach = 0;  // the farthest that a usual measure lies from the stand-in
};

inline constexpr std::size_t max_apart_rows = 256;  // a query may test each of them

/// Ranks are not harmed by extremes, and COUNT has no measure.
NEUROSKETCH_INLINE constexpr bool keeps_rows_apart(const Layout& layout) noexcept {
  const AggregateKind kind = layout.signature.aggregate;
  return layout.encoded &&
         (kind == AggregateKind::sum || kind == AggregateKind::avg || kind == AggregateKind::std);
}

NEUROSKETCH_INLINE constexpr std::size_t apart_bytes(std::size_t columns, std::size_t rows) noexcept {
  return rows == 0 ? 0 : rows * (columns + 1) * sizeof(double) + sizeof(ApartFooter);
}

/// The rows kept apart that a query matches, with the sums of their measures less the stand-in.
struct Extremes {
  double rows = 0;
  double sum = 0;
  double squares = 0;
};

/// An estimate with those rows' own measures. No calibration set holds enough such queries, so the interval
/// comes from generous bounds on the estimate and on the number of rows that share the extremes.
NEUROSKETCH_INLINE Prior with_extremes(Prior prior, AggregateKind kind, const Extremes& extra,
                                       double reach) noexcept {
  constexpr double generous = 4;  // times the error scales
  if (extra.rows == 0) return prior;
  const bool learned = prior.outcome == Outcome::learned;
  const auto answer = [&](double rows) __attribute__((always_inline)) {
    const double shift = extra.sum / rows;
    if (kind != AggregateKind::std) return prior.value + (kind == AggregateKind::sum ? extra.sum : shift);
    return __builtin_sqrt(prior.value * prior.value + greater(extra.squares / rows - shift * shift, 0.0));
  };
  const double rows = greater<double>(prior.rows, extra.rows);
  const double unsure =
      (learned ? generous * (root(prior.cut_rows * root(prior.cut_rows)) + 0.25) : 0) + 1e-7 * rows;
  const Range counts = {greater(rows - unsure, extra.rows), rows + unsure};
  const double value = answer(rows);
  double half = 0;
  // A deviation peaks where half of the rows are extreme.
  for (const double count :
       {counts.low, counts.high, limited(2 * extra.sum * extra.sum / extra.squares, counts.low, counts.high)})
    half = greater(half, __builtin_fabs(answer(count) - value));
  // A deviation also takes the usual rows' mean to be the stand-in.
  if (kind == AggregateKind::std) half += reach + 1e-7 * __builtin_sqrt(extra.squares / rows);
  return {value, half + prior.scale * (learned ? generous : 1) + 1e-13 * __builtin_sqrt(extra.squares),
          Outcome::apart};
}

template <class Isa, class Spec>
class ApartRows {
 public:
  NEUROSKETCH_INLINE ApartRows(const Spec& spec, const Byte* model) noexcept
      : spec_(spec), model_(model), end_(model + spec.layout.encoder_at + spec.layout.shape.encoder_bytes) {}

  /// `bounds` is a box around the query, or null.
  [[nodiscard, gnu::noinline]] Extremes matched(const double* query, const double* bounds) const noexcept {
    const Signature& signature = spec_.layout.signature;
    const std::size_t columns = signature.columns;
    const std::size_t count = NEUROSKETCH_MEMBER(Header, apart_rows, model_);
    const Byte* at = end_ - apart_bytes(columns, count);
    Extremes found{};
    for (std::size_t r = 0; r < count; ++r, at += (columns + 1) * sizeof(double)) {
      if (bounds != nullptr && peek<double>(at) >= bounds[columns]) break;
      double row[Spec::most_columns];
      std::size_t c = 0;
      for (; c < columns; ++c) {
        row[c] = peek<double>(at, c);
        if (bounds != nullptr && !(bounds[c] <= row[c] && row[c] < bounds[columns + c])) break;
      }
      if (c < columns || !(signature.custom_predicate()
                               ? spec_.contains(query, row)
                               : contains_row(signature, model_ + spec_.layout.sizes_at, query, row)))
        continue;
      const auto excess = peek<double>(at, columns);
      found = {found.rows + 1, found.sum + excess, found.squares + excess * excess};
    }
    return found;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double reach() const noexcept {
    return peek<ApartFooter>(end_ - sizeof(ApartFooter)).reach;
  }

 private:
  Spec spec_;
  const Byte* model_;
  const Byte* end_;
};

}  // namespace neurosketch::detail

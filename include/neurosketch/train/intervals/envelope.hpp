#pragma once

// Writes a model's envelope: the bounds by which it knows a query that is unlike its workload. They hold all
// but the rarest of the workload, with a margin: a factor for sizes, and a share of the scale for places.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/model/model.hpp"
#include "neurosketch/query/queries.hpp"
#include "neurosketch/train/rows/summary.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

inline constexpr double rare_share = 2e-4;  // of the workload, which is left out at each end

/// `unit` is half the scale. With nothing seen, the range is empty.
inline Range usual_range(std::vector<double>& seen, bool size, double unit) {
  if (seen.empty()) return {};
  // Wider limits flag fewer trained queries, and miss more of the untrained ones.
  constexpr double smallest_size = 0.5;  // times the least usual one
  constexpr double largest_size = 1.3;   // times the greatest usual one
  constexpr double margins_per_unit = 10;
  const Range range = {quantile_in(seen, rare_share), quantile_in(seen, 1 - rare_share)};
  if (size) return {range.low * smallest_size, range.high * largest_size};
  return {range.low - unit / margins_per_unit, range.high + unit / margins_per_unit};
}

inline void write_plain_envelope(Model& model, const Queries& sample) {
  const Layout& layout = model.layout;
  const DynamicSpec spec = model.spec();
  const QueryFeatures<NEUROSKETCH_ISA, DynamicSpec> reader(spec, model.data());
  std::vector<std::vector<double>> seen(round_up(layout.plain_features, 4));
  std::array<float, max_features> features{};
  for (std::size_t i = 0; i < sample.size(); ++i) {
    reader.plain(sample[i].data(), features.data());
    for (std::size_t f = 0; f < seen.size(); ++f) seen[f].push_back(features[f]);
  }
  for (std::size_t f = 0; f < seen.size(); ++f) {
    const Range range = usual_range(seen[f], layout.signature.role(f) == NumberRole::size, 1);
    Byte* const envelope = model.data() + layout.envelope_at + f / 4 * sizeof(Envelope);
    poke(envelope + offsetof(Envelope, low), f % 4, static_cast<float>(range.low));
    poke(envelope + offsetof(Envelope, high), f % 4, static_cast<float>(range.high));
  }
}

/// The columns of a box that leave out some row. `incomplete` has a bit for each that has a missing cell.
inline std::uint32_t restricted_columns(const Model& model, const double* box, std::uint32_t incomplete) {
  const DynamicSpec spec = model.spec();
  std::uint32_t active = QueryFeatures<NEUROSKETCH_ISA, DynamicSpec>(spec, model.data()).active_columns(box);
  for (; incomplete != 0; incomplete &= incomplete - 1) {
    const std::size_t c = std::countr_zero(incomplete);
    if (box[c] > -infinity || box[model.layout.signature.columns + c] < infinity) active |= 1U << c;
  }
  return active;
}

inline void write_box_envelope(Model& model, const Queries& sample, std::uint32_t incomplete) {
  const Layout& layout = model.layout;
  const std::size_t columns = layout.signature.columns;
  std::vector<std::uint32_t> active;
  std::vector<double> counts;
  for (std::size_t i = 0; i < sample.size(); ++i)
    counts.push_back(
        std::popcount(active.emplace_back(restricted_columns(model, sample[i].data(), incomplete))));
  // Drawn bounds overshoot the data now and then, which must not make a rare count look trained.
  constexpr double rare_count = 0.004;
  const Range usual =
      counts.empty() ? Range{} : Range{quantile_in(counts, rare_count), quantile_in(counts, 1)};
  std::uint64_t trained = 0;
  for (std::size_t count = 0; count <= columns; ++count)
    trained |= std::uint64_t{usual.holds(static_cast<double>(count)) ? 1U : 0U} << count;
  poke(model.data() + layout.envelope_at, 0, trained);

  std::vector<BoxEnvelope> envelopes((columns + 3) / 4);
  for (std::size_t c = 0; c < columns; ++c) {
    const auto center = peek<double>(model.data() + layout.scalings_at, c);
    const double unit = 1 / peek<double>(model.data() + layout.scalings_at, 2 * columns + c);
    BoxEnvelope& envelope = envelopes[c / 4];
    // An open side counts as just past the data, strays included.
    Range edges = {center - open_side * unit, center + open_side * unit};
    for (const std::size_t end : {c, columns + c}) {
      const auto value = peek<double>(model.data() + layout.ranges_at, end);
      if (!std::isnan(model.header().rows) && !edges.holds(value))
        edges.add(value + std::copysign((open_side - 1) * unit, value - center));
    }
    const bool lacks_cells = (incomplete >> c & 1U) != 0;
    if (lacks_cells) edges.high = peek<double>(model.data() + layout.ranges_at, columns + c);
    const double least = envelope.edges[0][c % 4] = edges.low;
    const double most = envelope.edges[1][c % 4] = edges.high;
    std::array<std::vector<double>, 3> seen;  // lower bounds, upper bounds, widths
    std::size_t null_tests = 0;
    for (std::size_t i = 0; i < sample.size(); ++i) {
      if ((active[i] >> c & 1U) == 0) continue;
      if (means_null(sample[i][c], sample[i][columns + c])) {
        ++null_tests;
        continue;
      }
      const double lo = seen[0].emplace_back(std::clamp(sample[i][c], least, most));
      const double hi = seen[1].emplace_back(std::clamp(sample[i][columns + c], least, most));
      seen[2].push_back(hi - lo);
    }
    for (std::size_t t = 0; t < seen.size(); ++t) {
      const Range range = usual_range(seen[t], t == 2, unit);
      envelope.low[t][c % 4] = range.low;
      envelope.high[t][c % 4] = range.high;
    }
    // See `MissingCells`.
    const bool asked = static_cast<double>(null_tests) > rare_share * static_cast<double>(sample.size());
    if (lacks_cells)
      poke(model.data() + layout.ranges_at, columns + c,
           asked ? infinity : std::nextafter(missing_stand_in, infinity));
  }
  for (std::size_t e = 0; e < envelopes.size(); ++e)
    poke(model.data() + layout.envelope_at + sizeof(trained), e, envelopes[e]);
}

/// The model's scalings and the ranges of its values must be written first. The range of each column in
/// `incomplete` is then stretched over its missing cells.
inline void write_envelope(Model& model, const Queries& sample, std::uint32_t incomplete) {
  const bool box = model.layout.signature.traits().open_sides;
  box ? write_box_envelope(model, sample, incomplete) : write_plain_envelope(model, sample);
}

}  // namespace neurosketch::detail

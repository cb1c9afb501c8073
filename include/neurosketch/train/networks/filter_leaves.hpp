#pragma once

// Gives a filter's model its trees and networks, and takes away those that correct nothing.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "neurosketch/train/model.hpp"

namespace neurosketch::detail {

/// What `lay_leaves` may add to a filter's model.
inline std::size_t leaves_bytes(const Function& filter, const Dimensions& shape) {
  return shape.leaves == 0
             ? 0
             : line_bytes + (filter.statistics.size() -
                             static_cast<std::size_t>(std::ranges::count(filter.statistics, any_quantile))) *
                                filter.measure_count() * filter_leaves_bytes(filter.signature.columns, shape);
}

/// Lays a filter's leaves out anew, before its names. A model with none gets untrained ones of this shape.
/// With no shape, it keeps those that correct some estimate.
inline void lay_leaves(Model& model, const Dimensions& fresh = {.leaves = 0}) {
  const FilterHeader header = model.filter_header();
  const Byte* const old = model.data();
  std::size_t start = header.names_at;
  for (const Head& head : heads_of(model)) {
    if (head.shape.leaves != 0)
      start = std::min<std::size_t>(start, head.block_at + model.statistic(head.aggregate).leaves_at);
  }
  std::vector<Byte> bytes(old, old + start);
  for (const Head& head : heads_of(model)) {
    StatisticEntry entry = model.statistic(head.aggregate);
    const Byte* const from = old + head.block_at + std::exchange(entry.leaves_at, 0);
    // A network would need the level among its inputs.
    if (fresh.leaves != 0 ? (entry.reach & StatisticFlags::any_level) == 0
                          : head.reach(model) != NetworkReach::none) {
      const std::size_t at = round_up(bytes.size(), line_bytes);
      entry.leaves_at = static_cast<std::uint32_t>(at - head.block_at);
      const std::size_t size = filter_leaves_bytes(header.columns, fresh.leaves != 0 ? fresh : head.shape);
      bytes.resize(at + size);
      LeavesHeader own = {
          static_cast<std::uint16_t>(fresh.leaves), static_cast<std::uint16_t>(fresh.weights), {}};
      std::ranges::copy(fresh.widths, own.widths);
      poke(&bytes[at], 0, own);
      if (fresh.leaves == 0) std::copy_n(from, size, &bytes[at]);
    }
    poke(&bytes[model.places[head.aggregate].entry_at], 0, entry);
  }
  const std::size_t end = bytes.size();
  bytes.insert(bytes.end(), old + header.names_at, old + header.bytes);
  for (const StatisticPlace& place : model.places) {
    Byte* const block = &bytes[place.block_at];
    poke(block + offsetof(FilterHeader, names_at), 0, static_cast<std::uint32_t>(end - place.block_at));
    poke(block + offsetof(FilterHeader, bytes), 0, static_cast<std::uint32_t>(bytes.size() - place.block_at));
  }
  model = filter_model(bytes.data(), bytes.size());
}

}  // namespace neurosketch::detail

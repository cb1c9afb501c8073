#pragma once

// Answers many queries of a box or another shape. They are grouped by leaf, a few hundred at a time, so that
// each weight is loaded once for a tile of them.

#include <cstddef>
#include <cstdint>
#include <utility>

#include "neurosketch/model/shape_reader.hpp"

namespace neurosketch::detail {

template <class Isa, class Spec>
class Batch {
 public:
  NEUROSKETCH_INLINE Batch(const Spec& spec, const Byte* model) noexcept
      : spec_(spec), reader_(spec, model) {}

  /// Answers `query_at(i)` into `answers[i]`. Uses about 50 KiB of stack.
  template <class QueryAt>
  NEUROSKETCH_INLINE void answer(std::size_t count, QueryAt query_at, double* answers) const noexcept {
    constexpr std::size_t cached_floats = 6144;  // of features: they must stay in the first-level cache
    constexpr std::size_t room = greater<std::size_t>(cached_floats, 32 * Spec::most_features);
    constexpr std::size_t most = 512;
    constexpr std::uint16_t none = 0xffff;
    const Layout& layout = spec_.layout;
    const Evaluator evaluator(reader_);
    const std::size_t chunk = lesser(most, room / layout.feature_room);
    float features[room];
    double scales[most];
    std::uint16_t next[most];
    std::uint16_t heads[Spec::most_leaves];
    if (!reader_.corrects_all()) {
      for (std::size_t i = 0; i < count; ++i) answers[i] = evaluator.answer(query_at(i).data());
      return;
    }
    for (std::size_t l = 0; l < layout.shape.leaves; ++l) heads[l] = none;

    for (std::size_t start = 0; start < count; start += chunk) {
      const std::size_t size = lesser(chunk, count - start);
      double* const values = answers + start;
      for (std::size_t i = 0; i < size; ++i) {
        const auto query = query_at(start + i);
        float* const own = features + i * layout.feature_room;
        std::uint32_t active = 0;
        const Prior prior = reader_.encode(query.data(), own, active);
        values[i] = prior.outcome == Outcome::learned ? prior.value : evaluator.settled(prior).value;
        if (prior.outcome != Outcome::learned) continue;
        scales[i] = prior.scale;
        std::uint16_t& head = heads[reader_.leaves().leaf(reader_.leaves().slot(own))];
        next[i] = head;
        head = static_cast<std::uint16_t>(i);
      }
      for (std::size_t l = 0; l < layout.shape.leaves; ++l) {
        if (heads[l] == none) continue;
        std::uint16_t members[most];
        std::size_t found = 0;
        for (std::uint16_t i = heads[l]; i != none; i = next[i]) members[found++] = i;
        heads[l] = none;
        answer_group<tile_rows>(reader_.leaves().weights(l), members, found, features, scales, values);
      }
    }
  }

 private:
  // With 16 registers, 3 rows of 4 vectors beat 6 rows of 2: fewer rows share more of their zeros.
  static constexpr std::size_t tile_rows =
      Simd<typename Isa::Arch>::registers == 32                                                 ? 8
      : decltype(std::declval<Spec>().network())::widest >= 4 * Simd<typename Isa::Arch>::lanes ? 3
                                                                                                : 6;

  /// Full tiles, then what is left in a half tile and singly.
  template <std::size_t Rows>
  void answer_group(const Byte* network, const std::uint16_t* members, std::size_t count,
                    const float* features, const double* scales, double* values) const noexcept {
    const Range all = reader_.answers();
    for (; count >= Rows; count -= Rows, members += Rows) {
      const float* inputs[Rows];
      float outputs[2 * Rows];
      for (std::size_t r = 0; r < Rows; ++r) inputs[r] = features + members[r] * spec_.layout.feature_room;
      Forward<Isa, Rows>::run(spec_.network(), network, inputs, outputs);
      for (std::size_t r = 0; r < Rows; ++r)
        values[members[r]] = limited(values[members[r]] + scales[members[r]] * outputs[r], all.low, all.high);
    }
    if constexpr (Rows > 1) {
      if (count > 0)
        answer_group<(Rows == tile_rows ? Rows / 2 : 1)>(network, members, count, features, scales, values);
    }
  }

  Spec spec_;
  ShapeReader<Isa, Spec> reader_;
};

}  // namespace neurosketch::detail

#pragma once

// What a model of boxes knows of its table's missing cells. query/missing.hpp gives their meaning.

#include <cstddef>
#include <cstdint>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/query/missing.hpp"

namespace neurosketch::detail {

/// The range of a column that has a missing cell ends past the stand-in: at infinity if the workload asked
/// for IS NULL. The upper edge of its envelope is then where its values end.
class MissingCells {
 public:
  NEUROSKETCH_INLINE MissingCells(const Layout& layout, const Byte* model) noexcept
      : layout_(layout), model_(model) {}

  [[nodiscard]] NEUROSKETCH_INLINE bool any() const noexcept {
    return (NEUROSKETCH_MEMBER(Header, table, model_) & TableFlags::missing_cells) != 0 &&
           layout_.signature.traits().open_sides;
  }

  /// The half-open range of a column's values. It is empty if every cell is missing.
  [[nodiscard]] NEUROSKETCH_INLINE Range values(std::size_t column) const noexcept {
    return {peek<double>(model_ + layout_.ranges_at, column),
            any() && in(column) ? values_end(column) : end(column)};
  }

  // The rest are for a model that has `any`.

  /// Writes the box as the model's tables are to see it, and returns `room`, which may be the box itself.
  NEUROSKETCH_INLINE const double* closed(const double* box, double* room) const noexcept {
    const std::size_t columns = layout_.signature.columns;
    for (std::size_t c = 0; c < columns; ++c) {
      const double hi = box[columns + c];
      room[c] = box[c];
      room[columns + c] = in(c) ? closed_side(box[c], hi, values_end(c)) : hi;
    }
    return room;
  }

  /// Sets the plain feature of each upper bound that takes in missing cells well apart from all that do not.
  NEUROSKETCH_INLINE void mark(const double* closed_box, float* features) const noexcept {
    constexpr float past_the_values = 1.5F;
    const std::size_t columns = layout_.signature.columns;
    for (std::size_t c = 0; c < columns; ++c) {
      if (in(c) && closed_box[columns + c] == infinity) features[columns + c] = past_the_values;
    }
  }

  /// A bit for each column in which a box asks for IS NULL, as the workload did too.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t trained_null_tests(const double* box) const noexcept {
    const std::size_t columns = layout_.signature.columns;
    std::uint32_t tests = 0;
    for (std::size_t c = 0; c < columns; ++c) {
      if (end(c) == infinity && means_null(box[c], box[columns + c])) tests |= 1U << c;
    }
    return tests;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool in(std::size_t column) const noexcept {
    return end(column) > missing_stand_in;
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE double end(std::size_t column) const noexcept {
    return peek<double>(model_ + layout_.ranges_at, layout_.signature.columns + column);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double values_end(std::size_t column) const noexcept {
    const Byte* const envelopes = model_ + layout_.envelope_at + sizeof(std::uint64_t);
    return view<BoxEnvelope>(envelopes + column / 4 * sizeof(BoxEnvelope)).edges[1][column % 4];
  }

  const Layout& layout_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

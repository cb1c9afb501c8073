#pragma once

// Notices when two different cells of a column become one value, as 071 and 0071 do, or two ids of 19 digits.
//
// A cell's *spelling* is any number that tells it from other cells of its value, and 0 for the usual way to
// write that value. Nothing can merge while all are 0, so most columns cost nothing.

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace neurosketch::detail {

/// Of a time with this fraction of a second. A double holds any time to the millisecond.
inline std::uint32_t spelling_of_time(double fraction) noexcept {
  return static_cast<std::uint32_t>(std::llround(fraction * 1e9) % 1'000'000);
}

class MergeWatch {
 public:
  /// Takes the last of the `values`, of which it has been given each or none. True at the first merge only.
  bool merges(std::span<const double> values, std::uint32_t spelling) {
    if (done_ || (spelling == 0 && slots_.empty())) return false;
    if (slots_.empty()) {
      slots_.resize(least_slots);
      for (const double value : values.first(values.size() - 1)) add({value, 0});
    }
    if (add({values.back(), spelling})) return false;
    stop();
    return true;
  }

  void stop() {
    done_ = true;
    slots_ = std::vector<Slot>();
  }

  [[nodiscard]] bool is_done() const noexcept { return done_; }

 private:
  // Once half of the most are full it starts again, so only cells that lie far apart are not compared.
  static constexpr std::size_t least_slots = 256;
  static constexpr std::size_t most_slots = std::size_t{1} << 19U;

  struct Slot {
    double value = NAN;  // which marks a free one
    std::uint32_t spelling = 0;
  };

  /// False if its value has another spelling.
  bool add(const Slot& cell) {
    if (std::isnan(cell.value)) return true;
    const auto bits = std::bit_cast<std::uint64_t>(cell.value + 0.0);
    std::size_t at = (bits ^ bits >> 32U) * 0x9E3779B97F4A7C15U >> (64 - std::countr_zero(slots_.size()));
    for (; !std::isnan(slots_[at].value); at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at].value == cell.value) return slots_[at].spelling == cell.spelling;
    }
    slots_[at] = cell;
    if (2 * ++filled_ > slots_.size()) make_room();
    return true;
  }

  void make_room() {
    filled_ = 0;
    if (slots_.size() == most_slots) return slots_.assign(most_slots, {});
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) add(slot);
  }

  std::vector<Slot> slots_;
  std::size_t filled_ = 0;
  bool done_ = false;
};

}  // namespace neurosketch::detail

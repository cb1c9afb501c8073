#pragma once

// The groups that one or two keys make of a tie's cells, and those that a calendar makes of a plain axis.
//
// Neither comes in the order of its keys, and serving allocates nothing. So a walk keeps the least groups
// that fit a batch, and the next walk starts after them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/encoders/ties/encoder.hpp"

namespace neurosketch::detail {

/// What the other tests keep of one of a tie's bins, for each of its rows.
struct BinRate {
  float all_rows;
  float measured;   // for each of those that have a measure
  float mean;       // of theirs, centred and in spreads
  float of_excess;  // the share of a cell's own excess over its bin's mean that they have too
};

struct CellGroup {
  double keys[2];
  Range hulls[2];  // of its values, both ends included
  CellSums sums;
  // With rates: of the rows that also pass the other tests.
  float all_rows;
  float hazard;  // there are none with a chance of about e^-hazard
  TiedRows kept;

  /// Narrows a query to one of its keys.
  [[nodiscard]] NEUROSKETCH_INLINE FilterQuery narrowed(const FilterQuery& query, const GroupKey& key,
                                                        std::size_t k) const noexcept {
    const bool missing = __builtin_isnan(keys[k]);
    Cut cut = Cut::within(query.cut(key.column), {hulls[k].low, hulls[k].high}, missing);
    if (goes_by_calendar(key) && !missing) cut.add_period(key, keys[k]);
    return query.narrowed(key.column, cut);
  }
};

/// The least groups after those of the batch before, in order.
template <class Isa>
class CellGroupBatch {
 public:
  // NOLINTNEXTLINE(modernize-use-equals-default): no zeros are needed
  NEUROSKETCH_INLINE CellGroupBatch() noexcept {}

  /// Calls `fill()` for each batch and `take(group)` for each of its groups, until that returns false.
  template <class Fill, class Take>
  NEUROSKETCH_INLINE bool for_each(Fill fill, Take take) noexcept {
    for (;;) {
      count_ = 0;
      overflowed_ = false;
      fill();
      for (std::size_t i = 0; i < count_; ++i) {
        if (!take(groups_[order_[i]])) return false;
      }
      if (!overflowed_) return true;
      floor_ = ranks_[most - 1];
      last_key_ = groups_[order_[most - 1]].keys[0];
    }
  }

  /// The first keys that are still wanted lie within this. An end may be NaN, for none.
  [[nodiscard]] NEUROSKETCH_INLINE Range wanted() const noexcept {
    return {last_key_, overflowed_ ? groups_[order_[most - 1]].keys[0] : no_value};
  }

  /// Null if it is for another batch. A missing key's hull is empty.
  CellGroup* find(const double* keys, const Range* hulls) noexcept {
    const Rank rank = {rank_of(keys[0]), rank_of(keys[1])};
    if (!before(floor_, rank)) return nullptr;
    if (recent_ >= count_ || ranks_[recent_].first != rank.first || ranks_[recent_].second != rank.second) {
      std::size_t at = 0;
      for (std::size_t size = count_; size > 1; size -= size / 2)
        at += opaque_bit(before(ranks_[at + size / 2 - 1], rank)) * (size / 2);
      at += count_ != 0 && before(ranks_[at], rank) ? 1 : 0;
      if ((at == count_ || before(rank, ranks_[at])) && !insert(at, rank, keys)) return nullptr;
      recent_ = at;
    }
    CellGroup& group = groups_[order_[recent_]];
    for (std::size_t k = 0; k < 2; ++k)
      group.hulls[k] = {lesser(group.hulls[k].low, hulls[k].low),
                        greater(group.hulls[k].high, hulls[k].high)};
    return &group;
  }

 private:
  static constexpr std::size_t most = 192;  // more would need fewer walks, and more stack

  struct Rank {
    std::uint64_t first;
    std::uint64_t second;
  };

  /// Above 0, in the order of the keys with NaN last.
  NEUROSKETCH_INLINE static std::uint64_t rank_of(double key) noexcept {
    const auto bits = __builtin_bit_cast(std::uint64_t, key + 0.0);
    return __builtin_isnan(key) ? UINT64_MAX : bits >> 63U != 0 ? ~bits : bits | std::uint64_t{1} << 63U;
  }

  NEUROSKETCH_INLINE static bool before(const Rank& one, const Rank& other) noexcept {
    return static_cast<bool>(
        static_cast<int>(one.first < other.first) |
        (static_cast<int>(one.first == other.first) & static_cast<int>(one.second < other.second)));
  }

  NEUROSKETCH_INLINE bool insert(std::size_t at, const Rank& rank, const double* keys) noexcept {
    overflowed_ |= count_ == most;
    if (at == most) return false;
    const auto slot = count_ == most ? order_[--count_] : static_cast<std::uint8_t>(count_);
    __builtin_memmove(ranks_ + at + 1, ranks_ + at, (count_ - at) * sizeof(Rank));
    __builtin_memmove(order_ + at + 1, order_ + at, count_ - at);
    ++count_;
    ranks_[at] = rank;
    order_[at] = slot;
    groups_[slot] = {{keys[0], keys[1]}, {{}, {}}, {}, 0, 0, {}};
    return true;
  }

  std::size_t count_ = 0;
  std::size_t recent_ = 0;
  bool overflowed_ = false;
  Rank floor_ = {0, 0};
  double last_key_ = no_value;
  Rank ranks_[most];
  std::uint8_t order_[most];
  union {  // which leaves them unset
    CellGroup groups_[most];
  };
};

template <class Isa>
class TieGroups {
 public:
  /// Of a valid query, and keys that the tie has. With `rates`, one for each bin, it also finds what the
  /// other tests keep.
  NEUROSKETCH_INLINE TieGroups(const Byte* data, const Tie& tie, const FilterQuery& query,
                               const GroupKey* keys, std::size_t key_count, const BinRate* rates) noexcept
      : data_(data),
        header_(view<FilterHeader>(data)),
        tie_(tie),
        cells_(data, tie),
        query_(query),
        walk_(data, tie, query, query.tested(header_.columns)),
        keys_(keys),
        key_count_(key_count),
        rates_(rates) {}

  /// Calls `take` with each group that may have rows, in order, until that returns false.
  template <class Take>
  NEUROSKETCH_INLINE bool for_each(Take take) noexcept {
    return batch_.for_each(
        [&]() __attribute__((always_inline)) { fill(); }, take);
  }

 private:
  /// Part of a cell, with its first few keys.
  struct Piece {
    CellPart part;
    Share share;
    bool passes;  // the tests keep all of the cell
    double keys[2];
    Range hulls[2];
  };

  /// Some codes that are all in one group.
  struct Stretch {
    Codes codes;
    double key;
    Range hull;
  };

  [[gnu::noinline]] void fill() noexcept {
    for (std::size_t k = 0; k < key_count_; ++k) members_[k] = &member_of(data_, tie_, keys_[k].column);
    group_ = nullptr;
    narrow_walk();
    const MemberReader<Isa> first(data_, *members_[0]);
    walk_.run(
        [&](std::size_t cell) __attribute__((always_inline)) {
          const Codes codes = first.codes(0, cell);
          if (codes.to >= window_.from && codes.from <= window_.to) take(cell, true);
        },
        [&](std::size_t cell) __attribute__((always_inline)) { take(cell, false); });
  }

  /// Neighbouring cells are mostly in one group, which saves finding it again.
  [[gnu::noinline]] void take(std::size_t cell, bool passes) noexcept {
    if (cells_.rows(cell) == 0) return;
    bool whole = true;
    for (std::size_t k = 0; k < key_count_; ++k) {
      const Codes codes = MemberReader<Isa>(data_, *members_[k]).codes(0, cell);
      const auto within = [&]() __attribute__((always_inline)) {
        return stretches_[k].codes.from <= codes.from && codes.to <= stretches_[k].codes.to;
      };
      if (within()) continue;
      stretches_[k] = stretch_at(k, codes.from);
      group_ = nullptr;
      whole = whole && within();
    }
    if (!whole) {
      group_ = nullptr;
      split({{cell}, {}, passes, {0, no_value}, {Range{}, Range{}}}, 0);
      return narrow_walk();
    }
    const Share share = passes ? Share{} : walk_.kept_of({cell});
    if (share.overlap == Passing::none) return;
    if (group_ == nullptr) {
      const double keys[2] = {stretches_[0].key, stretches_[1].key};
      const Range hulls[2] = {stretches_[0].hull, stretches_[1].hull};
      group_ = batch_.find(keys, hulls);
      narrow_walk();
    }
    if (group_ != nullptr) add(cell, share, *group_);
  }

  /// Of key `k`, around a code. It has no codes if a group ends within that one.
  [[nodiscard]] Stretch stretch_at(std::size_t k, std::int32_t code) const noexcept {
    const MemberReader<Isa> member(data_, *members_[k]);
    const GroupKey& key = keys_[k];
    if (code == member.missing()) return {{code, code}, no_value, Range{}};
    if (!member.has_grid())
      return {{code, code}, key.of(member.value_of(code)), {member.value_of(code), member.value_of(code)}};
    const Range extent = member.extent_of({code, code});
    const Until<double> group = group_at(member.axis(), key, extent.low);
    const Range values = member.axis().half_open(
        {key.width != 0 && !goes_by_calendar(key) ? bucket_start(key, group.value) : extent.low, group.end,
         false, true});
    const Codes near = member.codes_near(values);
    return {near.from <= near.to ? member.codes_within(values, near) : near,
            group.value,
            {values.low, -next_up(Pair{-values.high})[0]}};
  }

  /// Skips the codes whose groups are for another batch, where keys rise with codes.
  void narrow_walk() noexcept {
    const GroupKey& key = keys_[0];
    const TieMember& own = *members_[0];
    const MemberReader<Isa> member(data_, own);
    const Range wanted = batch_.wanted();
    const auto bits = [](double value) __attribute__((always_inline)) {
      return __builtin_bit_cast(std::uint64_t, value);
    };
    if (goes_by_calendar(key) || member.axis().axis().unnamed != 0 ||
        (bits(wanted.low) == bits(narrowed_to_.low) && bits(wanted.high) == bits(narrowed_to_.high)))
      return;
    narrowed_to_ = wanted;
    const auto start_of = [&](double group, bool next) __attribute__((always_inline)) {
      if (key.width != 0) return bucket_start(key, next ? group + 1 : group);
      return next ? next_up(Pair{group})[0] : group;
    };
    window_ = {0, member.missing()};
    if (!__builtin_isnan(wanted.low))
      window_.from = member.codes_near({start_of(wanted.low, false), infinity}).from;
    if (!__builtin_isnan(wanted.high))
      window_.to = member.codes_near({-infinity, start_of(wanted.high, true)}).to;
    walk_.look_only_at(own, window_);
  }

  /// Divides a piece among the groups of key `k` and the next.
  void split(Piece piece, std::size_t k) noexcept {
    if (k == key_count_) return add(piece);
    const GroupKey& key = keys_[k];
    const TieMember& own = *members_[k];
    const MemberReader<Isa> member(data_, own);
    const std::int32_t code = member.codes(0, piece.part.cell).from;
    if (code == member.missing() || !member.has_grid()) {
      const double value = code == member.missing() ? no_value : member.value_of(code);
      piece.keys[k] = key.of(value);
      if (!__builtin_isnan(value)) piece.hulls[k] = {value, value};
      return split(piece, k + 1);
    }
    const Range extent = walk_.extent_of(own, piece.part);
    const Share outer = piece.share;
    const std::size_t slot = piece.part.count++;
    piece.part.members[slot] = &own;
    const Range tested =
        member.axis().half_open(hull_of(query_.condition(key.column), query_.cut(key.column)));
    for (double at = greater(extent.low, tested.low);
         (at = member.next_value(at, extent)) < lesser(extent.high, tested.high);) {
      const Until<double> group = group_at(member.axis(), key, at);
      const Range part = {at, at = lesser(member.axis().half_open({group.end}).low, extent.high)};
      if (k == 0 && (group.value < batch_.wanted().low || group.value > batch_.wanted().high)) continue;
      piece.keys[k] = group.value;
      piece.hulls[k] = {part.low, -next_up(Pair{-part.high})[0]};
      piece.part.extents[slot] = part;
      piece.share = outer;
      if (part.low != extent.low || part.high != extent.high)
        piece.share *= {member.share_of(member.weight(part, extent), extent), Passing::some};
      split(piece, k + 1);
    }
  }

  NEUROSKETCH_INLINE static Until<double> group_at(const AxisReader<Isa>& axis, const GroupKey& key,
                                                   double value) noexcept {
    if (goes_by_calendar(key)) return period_of(key, value);
    const double next = next_up(Pair{value})[0];
    if (key.width == 0) return {value, axis.axis().step != 0 ? next : infinity};
    const double bucket = bucket_of(key, value);
    return {bucket, greater(bucket_start(key, bucket + 1), next)};
  }

  NEUROSKETCH_INLINE void add(const Piece& piece) noexcept {
    Share share = piece.share;
    if (!piece.passes) share *= walk_.kept_of(piece.part);
    CellGroup* const group = share.overlap == Passing::none ? nullptr : batch_.find(piece.keys, piece.hulls);
    if (group != nullptr) add(piece.part.cell, share, *group);
  }

  NEUROSKETCH_INLINE void add(std::size_t cell, const Share& share, CellGroup& group) const noexcept {
    const float earlier = group.sums.cut_rows;
    const float counted = cells_.add(cell, share, group.sums);
    const BinRate rate = rates_ != nullptr ? rates_[cells_.bin_of(cell)] : BinRate{1, 1, 0, 1};
    const float chance = counted * rate.all_rows;
    const float rows = chance * static_cast<float>(cells_.rows(cell));
    group.all_rows += rows;
    group.hazard += rows / (1 - chance / 2);  // near -log(1 - chance) for each row
    if (rates_ == nullptr) return;
    const double measured = cells_.total(cell, measured_rows);
    const float kept = counted * rate.measured;
    group.kept.rows += kept * static_cast<float>(measured);
    group.kept.cut_rows +=
        rows * (1 - rate.all_rows) + rate.all_rows * rate.all_rows * (group.sums.cut_rows - earlier);
    if (header_.has_moments == 0) return;
    const double own = header_.centred(cells_.total(cell, measure_sum), measured) / header_.spread;
    const double excess = own - measured * cells_.bin(cells_.bin_of(cell)).mean;
    group.kept.sum += kept * static_cast<float>(measured * rate.mean + rate.of_excess * excess);
  }

  const Byte* data_;
  const FilterHeader& header_;
  const Tie& tie_;
  TieCells<Isa> cells_;
  const FilterQuery& query_;
  TieWalk<Isa> walk_;
  const GroupKey* keys_;
  std::size_t key_count_;
  const BinRate* rates_;

  const TieMember* members_[2] = {};  // of the keys
  Stretch stretches_[2] = {{{1, 0}, no_value, Range{}}, {{1, 0}, no_value, Range{}}};
  CellGroup* group_ = nullptr;  // of those, if it is known
  Range narrowed_to_ = {no_value, no_value};
  Codes window_ = {0, missing_code};
  CellGroupBatch<Isa> batch_;
};

/// Calls `take` with each group that a key by the calendar may make of its column's axis, until that returns
/// false. Only their keys and hulls are set.
template <class Isa, class Take>
NEUROSKETCH_INLINE bool for_each_period(const Byte* data, const FilterQuery& query, const GroupKey& key,
                                        Take take) noexcept {
  const AxisReader<Isa> axis(data, key.column);
  const ConditionView& test = query.condition(key.column);
  const Cut* const cut = query.cut(key.column);
  CellGroupBatch<Isa> batch;
  const auto add = [&](double group, const Range& hull) __attribute__((always_inline)) {
    const double keys[2] = {group, no_value};
    const Range hulls[2] = {hull, {}};
    batch.find(keys, hulls);
  };
  const auto fill = [&]() __attribute__((always_inline)) {
    test.for_each_range([&](const Interval& range) __attribute__((always_inline)) {
      const Range own = axis.half_open(cut == nullptr ? range : overlap(range, cut->values));
      for (double at = axis.next_value(own.low); at < own.high;) {
        const Until<double> group = period_of(key, at);
        add(group.value, {at, -next_up(Pair{-group.end})[0]});
        at = axis.next_value(group.end);
      }
    });
    if (test.missing && axis.rows_in(axis.axis().knots + 1) > 0) add(no_value, {});
  };
  return batch.for_each(fill, take);
}

/// Which of a key's groups have a cell of a tie that passes the tests.
template <class Isa>
class PossibleGroups {
 public:
  /// Of a valid query, and a tie with no grid.
  PossibleGroups(const Byte* data, const Tie& tie, const FilterQuery& query, const GroupKey& key) noexcept
      : data_(data), key_(key), keyed_((tie.columns >> key.column & 1U) != 0) {
    const AxisReader<Isa> axis(data, key.column);
    keyed_ = keyed_ && axis.axis().cells() <= most_codes;
    if (keyed_) __builtin_memset(seen_, 0, axis.axis().cells());
    const Byte* const codes = keyed_ ? data + member_of(data, tie, key.column).lows_at : nullptr;
    const auto note = [&](std::size_t cell) __attribute__((always_inline)) {
      any_ = true;
      if (codes != nullptr) seen_[peek<std::uint16_t>(codes, cell) % most_codes] = 1;
    };
    const TieWalk<Isa> walk(data, tie, query, query.tested(view<FilterHeader>(data).columns));
    walk.run(
        note, [&](std::size_t cell) __attribute__((always_inline)) {
          if (walk.kept_of({cell}).overlap != Passing::none) note(cell);
        });
  }

  /// Of groups in ascending order.
  [[nodiscard]] NEUROSKETCH_INLINE bool has(double group) noexcept {
    if (!keyed_ || !any_) return any_;
    const AxisReader<Isa> axis(data_, key_.column);
    const std::size_t knots = axis.axis().knots;
    if (__builtin_isnan(group)) return seen_[knots + 1] != 0;
    if (axis.is_category() && group == other_categories) return seen_[knots] != 0;
    if (goes_by_calendar(key_)) {  // whose groups do not rise with the codes, but mostly follow each other
      for (std::size_t tried = 0; tried < knots; ++tried, next_ = next_ + 1 < knots ? next_ + 1 : 0) {
        if (seen_[next_] != 0 && period_of(key_, axis.knot(next_)).value == group) return true;
      }
      return false;
    }
    while (next_ < knots && (seen_[next_] == 0 || bucket_of(key_, axis.knot(next_)) < group)) ++next_;
    return next_ < knots && bucket_of(key_, axis.knot(next_)) == group;
  }

 private:
  static constexpr std::size_t most_codes = 8192;

  const Byte* data_;
  const GroupKey& key_;
  bool keyed_;
  bool any_ = false;
  std::size_t next_ = 0;  // code
  std::uint8_t seen_[most_codes];
};

}  // namespace neurosketch::detail

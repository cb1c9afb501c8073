#pragma once

// The flow of one query through a model's bytes, for static and run-time shapes alike.

#include <cstddef>
#include <cstdint>
#include <utility>

#include "neurosketch/model/apart_rows.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/model/missing_cells.hpp"
#include "neurosketch/model/query_features.hpp"
#include "neurosketch/network/tree.hpp"

namespace neurosketch::detail {

/// What an error network says of a query.
struct ErrorScale {
  float error;       // the likely error, in units of the prior's scale
  std::size_t band;  // of calibration: two powers of two in the rows matched
  bool few_rows;     // probably none

  /// From log2 of that error, and log2 of 1 + the rows. The error undoes `rough_log2`.
  NEUROSKETCH_INLINE static ErrorScale from(float log_error, float log_rows) noexcept {
    const Quad logs = lesser(greater(Quad{log_error, log_rows}, Quad{-100, 0}), Quad{100, 2 * row_bands - 1});
    const Ints whole = __builtin_convertvector(logs * Quad{0x1p23F, 2}, Ints) + Ints{127 << 23};
    return {with_bits(whole)[0], static_cast<std::uint32_t>(whole[1]) / 4, whole[1] == 0};
  }
};

/// Answers queries from a model's bytes (the paper's answer_query): encode, find the leaf, evaluate, decode.
template <class Isa, class Spec>
class Evaluator {
 public:
  NEUROSKETCH_INLINE Evaluator(const Spec& spec, const Byte* model) noexcept : spec_(spec), model_(model) {}

  NEUROSKETCH_INLINE double answer(const double* query) const noexcept {
    float features[Spec::most_features];
    std::uint32_t active = 0;
    // Features take time, so unless the networks correct every estimate, those that they do are encoded
    // again. Grids write theirs in any case.
    for (bool described = corrects_all() || NEUROSKETCH_MEMBER(Header, encoder, model_) == EncoderKind::grids;
         ; described = true) {
      const Prior prior = encode(query, features, active, described);
      if (prior.outcome != Outcome::learned) return settled(prior);
      if (!corrects(prior)) return clamp_to_answers(prior.value);
      if (described) return decode(prior, output(leaf(slot(features)), features, sparse(active)));
    }
  }

  NEUROSKETCH_INLINE Estimate estimate(const double* query) const noexcept {
    float features[Spec::most_features];
    std::uint32_t active = 0;
    const Prior prior = encode(query, features, active);
    if (prior.outcome == Outcome::invalid) return {no_value, no_value, no_value, Status::invalid};
    if (prior.outcome == Outcome::empty)
      return {prior.value, prior.value, prior.value, Status::probably_empty};
    if (prior.outcome != Outcome::learned) return around(settled(prior), prior.scale, Status::ok);
    const std::size_t found = slot(features);
    // These two do not wait for the leaf, so the processor overlaps them with its network.
    const int unlike = opaque_bit(query_features().outside(query, active));
    const ErrorScale error_scale = this->error_scale(found, features, sparse(active));
    const double value = corrects(prior) ? decode(prior, output(leaf(found), features, sparse(active)))
                                         : clamp_to_answers(prior.value);
    if (unlike != 0) [[unlikely]] {
      // IS NULL is beyond every envelope, so it gets a second look.
      if (!missing_cells().any() ||
          query_features().outside(query, active, missing_cells().trained_null_tests(query)))
        return around(value, infinity, Status::outside_workload);
    }
    const auto factor = peek<float>(model_ + offsetof(Header, factor), error_scale.band);
    const auto least =
        __builtin_bit_cast(float, std::uint32_t{NEUROSKETCH_MEMBER(Header, least_half_width, model_)} << 16U);
    return around(
        value,
        factor < 0 ? infinity : greater(prior.scale * (error_scale.error * double{factor}), double{least}),
        error_scale.few_rows ? Status::probably_empty : Status::ok);
  }

  /// Answers `query_at(i)` into `answers[i]`. Queries are grouped by leaf, a few hundred at a time, so that
  /// each weight is loaded once for a tile of them. Uses about 50 KiB of stack.
  template <class QueryAt>
  NEUROSKETCH_INLINE void answer(std::size_t count, QueryAt query_at, double* answers) const noexcept {
    constexpr std::size_t cached_floats = 6144;  // of features: they must stay in the first-level cache
    constexpr std::size_t room = greater<std::size_t>(cached_floats, 32 * Spec::most_features);
    constexpr std::size_t most = 512;
    constexpr std::uint16_t none = 0xffff;
    const Layout& layout = spec_.layout;
    const std::size_t chunk = lesser(most, room / layout.feature_room);
    float features[room];
    double scales[most];
    std::uint16_t next[most];
    std::uint16_t heads[Spec::most_leaves];
    if (!corrects_all()) {
      for (std::size_t i = 0; i < count; ++i) answers[i] = answer(query_at(i).data());
      return;
    }
    for (std::size_t l = 0; l < layout.shape.leaves; ++l) heads[l] = none;

    for (std::size_t start = 0; start < count; start += chunk) {
      const std::size_t size = lesser(chunk, count - start);
      double* const values = answers + start;
      for (std::size_t i = 0; i < size; ++i) {
        const auto query = query_at(start + i);
        float* const own = features + i * layout.feature_room;
        const Prior prior = encode(query.data(), own);
        values[i] = prior.outcome == Outcome::learned ? prior.value : settled(prior);
        if (prior.outcome != Outcome::learned) continue;
        scales[i] = prior.scale;
        std::uint16_t& head = heads[leaf(slot(own))];
        next[i] = head;
        head = static_cast<std::uint16_t>(i);
      }
      for (std::size_t l = 0; l < layout.shape.leaves; ++l) {
        if (heads[l] == none) continue;
        std::uint16_t members[most];
        std::size_t found = 0;
        for (std::uint16_t i = heads[l]; i != none; i = next[i]) members[found++] = i;
        heads[l] = none;
        answer_group<tile_rows>(weights(l), members, found, features, scales, values);
      }
    }
  }

  // The stages, which training also runs one by one.

  NEUROSKETCH_INLINE Prior encode(const double* query, float* features) const noexcept {
    std::uint32_t active = 0;
    return encode(query, features, active);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t slot(const float* features) const noexcept {
    return find_slot<Isa>(spec_.layout, model_ + spec_.layout.splits_at, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t leaf(std::size_t slot) const noexcept {
    return peek<std::uint16_t>(model_ + spec_.layout.leaves_at, slot);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t error_leaf(std::size_t slot) const noexcept {
    return spec_.layout.error_shape.leaves * slot >> spec_.layout.height;
  }

  [[nodiscard]] NEUROSKETCH_INLINE float output(std::size_t leaf, const float* features,
                                                SparseColumns columns = {}) const noexcept {
    float result[2];
    Forward<Isa, 1>::run(spec_.network(), weights(leaf), &features, result, columns);
    return result[0];
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool corrects(const Prior& prior) const noexcept {
    return corrects_all() || prior.rows < NetworkReach::rows(NEUROSKETCH_MEMBER(Header, table, model_));
  }

  [[nodiscard]] NEUROSKETCH_INLINE double decode(const Prior& prior, float output) const noexcept {
    return clamp_to_answers(prior.value + prior.scale * output);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double settled(const Prior& prior) const noexcept {
    return prior.outcome == Outcome::exact || prior.outcome == Outcome::apart ? clamp_to_answers(prior.value)
                                                                              : prior.value;
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale error_scale(std::size_t slot, const float* features,
                                                          SparseColumns columns = {}) const noexcept {
    const Layout& layout = spec_.layout;
    float result[2];
    Forward<Isa, 1>::run(spec_.error(), model_ + layout.errors_at + error_leaf(slot) * layout.error.bytes,
                         &features, result, columns);
    return ErrorScale::from(result[0], result[1]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool outside(const double* query) const noexcept {
    if (!spec_.layout.signature.traits().open_sides) return query_features().outside(query, 0);
    double room[2 * Spec::most_columns];
    const bool incomplete = missing_cells().any();
    const double* const box = incomplete ? missing_cells().closed(query, room) : query;
    return query_features().outside(box, query_features().active_columns(box),
                                    incomplete ? missing_cells().trained_null_tests(box) : 0);
  }

 private:
  // With 16 registers, 3 rows of 4 vectors beat 6 rows of 2: fewer rows share more of their zeros.
  static constexpr std::size_t tile_rows =
      Simd<typename Isa::Arch>::registers == 32                                                 ? 8
      : decltype(std::declval<Spec>().network())::widest >= 4 * Simd<typename Isa::Arch>::lanes ? 3
                                                                                                : 6;

  /// Settles what needs no network. If the outcome is `learned`, it has written `layout.features` features,
  /// for which it needs `layout.feature_room`. `active` gets a bit for each column that the query's box
  /// restricts.
  NEUROSKETCH_INLINE Prior encode(const double* query, float* features, std::uint32_t& active,
                                  bool described = true) const noexcept {
    const Layout& layout = spec_.layout;
    const Signature& signature = layout.signature;
    // A box with a NaN looks empty below, so the usual case needs no separate test.
    if (!signature.is_box() && query_fault(signature, query) != nullptr) return invalid();
    const Direction turn = query_features().direction(query);
    double room[2 * Spec::most_columns];  // a box is its own bounds, which leaves this free to close it
    const bool incomplete = missing_cells().any();
    if (incomplete) [[unlikely]]
      query = missing_cells().closed(query, room);
    const double* const bounds = query_features().enclose(query, turn, room);
    active = 0;
    if (bounds != nullptr) {
      std::uint32_t filled = 0;
#pragma GCC unroll 8
      for (std::size_t c = 0; c < signature.columns; c += side_step) {
        const Sides some = query_features().sides(bounds, c);
        filled |= some.filled << c;
        active |= some.active << c;
      }
      if (filled != (std::uint64_t{1} << signature.columns) - 1) [[unlikely]]
        return query_fault(signature, query) != nullptr ? invalid() : empty();
      if (active == 0 && signature.is_box()) [[unlikely]] {
        const double total = NEUROSKETCH_MEMBER(Header, total, model_);
        if (!__builtin_isnan(total)) return {total, __builtin_fabs(total) * 1e-14, Outcome::exact};
      }
    }
    if (!layout.describes_columns && described) {
      query_features().plain(query, turn, features);
      if (incomplete) missing_cells().mark(query, features);
    }
    const Prior prior =
        spec_.template encode<Isa>(model_, {query, bounds, active, turn, described}, features);
    if (prior.outcome == Outcome::empty) return empty();
    if (keeps_rows_apart(layout) && prior.outcome != Outcome::invalid &&
        NEUROSKETCH_MEMBER(Header, apart_rows, model_) != 0) [[unlikely]]
      return ApartRows<Isa, Spec>(spec_, model_).correct(prior, query, bounds);
    return prior;
  }

  /// Only a model with an encoder can do without its networks.
  [[nodiscard]] NEUROSKETCH_INLINE bool corrects_all() const noexcept {
    return !spec_.layout.encoded ||
           NEUROSKETCH_MEMBER(Header, table, model_) >> TableFlags::reach_at == NetworkReach::all;
  }

  NEUROSKETCH_INLINE static Prior invalid() noexcept { return {no_value, 0, Outcome::invalid}; }
  [[nodiscard]] NEUROSKETCH_INLINE Prior empty() const noexcept {
    return {NEUROSKETCH_MEMBER(Header, empty, model_), 0, Outcome::empty};
  }

  [[nodiscard]] NEUROSKETCH_INLINE QueryFeatures<Isa, Spec> query_features() const noexcept {
    return {spec_, model_};
  }

  [[nodiscard]] NEUROSKETCH_INLINE MissingCells missing_cells() const noexcept {
    return {spec_.layout, model_};
  }

  /// A wide box mostly restricts few columns, and the encoder's features of the others are zero. With none
  /// active, it describes the first.
  [[nodiscard]] NEUROSKETCH_INLINE SparseColumns sparse(std::uint32_t active) const noexcept {
    const Layout& layout = spec_.layout;
    if (!layout.describes_columns || layout.signature.columns < 4) return {};
    return {layout.signature.columns, greater(active, 1U)};
  }

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* weights(std::size_t leaf) const noexcept {
    return model_ + spec_.layout.networks_at + leaf * spec_.layout.network.bytes;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double clamp_to_answers(double value) const noexcept {
    const auto answers = NEUROSKETCH_MEMBER(Header, answers, model_);
    return limited(value, answers.low, answers.high);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Estimate around(double value, double half, Status status) const noexcept {
    return {value, clamp_to_answers(value - half), clamp_to_answers(value + half), status};
  }

  /// Full tiles, then what is left in a half tile and singly.
  template <std::size_t Rows>
  void answer_group(const Byte* network, const std::uint16_t* members, std::size_t count,
                    const float* features, const double* scales, double* values) const noexcept {
    for (; count >= Rows; count -= Rows, members += Rows) {
      const float* inputs[Rows];
      float outputs[2 * Rows];
      for (std::size_t r = 0; r < Rows; ++r) inputs[r] = features + members[r] * spec_.layout.feature_room;
      Forward<Isa, Rows>::run(spec_.network(), network, inputs, outputs);
      for (std::size_t r = 0; r < Rows; ++r) {
        values[members[r]] = decode({values[members[r]], scales[members[r]]}, outputs[r]);
      }
    }
    if constexpr (Rows > 1) {
      if (count > 0)
        answer_group<(Rows == tile_rows ? Rows / 2 : 1)>(network, members, count, features, scales, values);
    }
  }

  Spec spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

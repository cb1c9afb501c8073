#pragma once

// What the evaluator reads from the model of a box or another shape, for static and run-time layouts alike.

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/apart_rows.hpp"
#include "neurosketch/model/evaluator.hpp"
#include "neurosketch/model/missing_cells.hpp"
#include "neurosketch/model/query_features.hpp"
#include "neurosketch/network/leaves.hpp"

namespace neurosketch::detail {

template <class Isa, class Spec>
class ShapeReader {
 public:
  using Query = const double*;

  struct Features {
    NEUROSKETCH_INLINE Features() noexcept {}  // NOLINT(modernize-use-equals-default): no zeros are needed

    float values[Spec::most_features];
    std::uint32_t active;  // a bit for each column that the query's box restricts
  };

  NEUROSKETCH_INLINE ShapeReader(const Spec& spec, const Byte* model) noexcept : spec_(spec), model_(model) {}

  /// Grids write their features in any case.
  [[nodiscard]] NEUROSKETCH_INLINE bool always_describes() const noexcept {
    return corrects_all() || NEUROSKETCH_MEMBER(Header, encoder, model_) == EncoderKind::grids;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool has_error_tables() const noexcept {
    return MixtureEncoder::has_error_tables(spec_.layout, model_);
  }

  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior encode(Query query, Features& features) const noexcept {
    return encode(query, features.values, features.active, Wanted);
  }

  /// Settles what needs no network. If the outcome is `learned` and features are wanted, it has written
  /// `layout.features` features, for which it needs `layout.feature_room`.
  NEUROSKETCH_INLINE Prior encode(Query query, float* features, std::uint32_t& restricted,
                                  Detail detail = Detail::features) const noexcept {
    const Layout& layout = spec_.layout;
    const Signature& signature = layout.signature;
    // A box with a NaN looks empty below, so the usual case needs no separate test.
    if (!signature.is_box() && query_fault(signature, query) != nullptr) return {.outcome = Outcome::invalid};
    const Direction turn = query_features().direction(query);
    double room[2 * Spec::most_columns];  // a box is its own bounds, which leaves this free to close it
    const bool incomplete = missing_cells().any();
    if (incomplete) [[unlikely]]
      query = missing_cells().closed(query, room);
    const double* const bounds = query_features().enclose(query, turn, room);
    std::uint32_t active = 0;
    if (bounds != nullptr) {
      std::uint32_t filled = 0;
#pragma GCC unroll 8
      for (std::size_t c = 0; c < signature.columns; c += side_step) {
        const Sides some = query_features().sides(bounds, c);
        filled |= some.filled << c;
        active |= some.active << c;
      }
      if (filled != (std::uint64_t{1} << signature.columns) - 1) [[unlikely]]
        return {.outcome = query_fault(signature, query) != nullptr ? Outcome::invalid : Outcome::empty};
      if (active == 0 && signature.is_box()) [[unlikely]] {
        const double total = NEUROSKETCH_MEMBER(Header, total, model_);
        if (!__builtin_isnan(total)) return {total, __builtin_fabs(total) * 1e-14, Outcome::exact};
      }
    }
    if (!layout.describes_columns && detail == Detail::features) {
      query_features().plain(query, turn, features);
      if (incomplete) missing_cells().mark(query, features);
    }
    restricted = active;
    const bool apart = keeps_rows_apart(layout) && NEUROSKETCH_MEMBER(Header, apart_rows, model_) != 0;
    Prior prior = spec_.template encode<Isa>(model_, {query, bounds, active, turn, detail, apart}, features);
    if (prior.outcome == Outcome::empty) return {.outcome = Outcome::empty};
    if (apart && prior.outcome != Outcome::invalid) [[unlikely]] {
      return with_extremes(prior, signature.aggregate,
                           ApartRows<Isa, Spec>(spec_, model_).matched(query, bounds),
                           ApartRows<Isa, Spec>(spec_, model_).reach());
    }
    return prior;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double empty_answer() const noexcept {
    return NEUROSKETCH_MEMBER(Header, empty, model_);
  }
  [[nodiscard]] NEUROSKETCH_INLINE Range answers() const noexcept {
    return NEUROSKETCH_MEMBER(Header, answers, model_);
  }
  [[nodiscard]] NEUROSKETCH_INLINE Range answers(const Features& /*features*/) const noexcept {
    return answers();
  }

  /// What a settled answer's interval lies around.
  [[nodiscard]] NEUROSKETCH_INLINE double settled_middle(const Prior& prior) const noexcept {
    return limited(prior.value, answers().low, answers().high);
  }

  /// Only a model with an encoder can do without its networks.
  [[nodiscard]] NEUROSKETCH_INLINE bool corrects_all() const noexcept {
    return !spec_.layout.encoded ||
           NEUROSKETCH_MEMBER(Header, table, model_) >> TableFlags::reach_at == NetworkReach::all;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool corrects(const Prior& prior) const noexcept {
    return corrects_all() || prior.rows < NetworkReach::rows(NEUROSKETCH_MEMBER(Header, table, model_));
  }

  [[nodiscard]] NEUROSKETCH_INLINE Leaves<Isa, Spec> leaves() const noexcept { return {spec_, model_}; }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t slot(const Features& features) const noexcept {
    return leaves().slot(features.values);
  }

  [[nodiscard]] NEUROSKETCH_INLINE float output(Query /*query*/, std::size_t slot,
                                                const Features& features) const noexcept {
    return leaves().output(leaves().leaf(slot), features.values, sparse(features.active));
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool may_be_outside(Query query, const Features& features) const noexcept {
    return opaque_bit(query_features().outside(query, features.active)) != 0;
  }

  /// Of a query that may be. IS NULL is beyond every envelope, so it gets this second look.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_outside(Query query, const Features& features) const noexcept {
    return !missing_cells().any() ||
           query_features().outside(query, features.active, missing_cells().trained_null_tests(query));
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale tabled_error(const Prior& prior,
                                                           const Features& /*features*/) const noexcept {
    const Byte* const encoder = model_ + spec_.layout.encoder_at;
    const std::size_t columns = spec_.layout.signature.columns;
    const ErrorTables tables(encoder + error_tables_at(columns), columns, prior.columns, 0);
    return ErrorScale::of(prior, prior.error_unit * tables.error(prior),
                          peek<float>(encoder + least_rows_at(columns)));
  }

  /// Each error network serves an equal run of the tree's slots.
  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale network_error(const Prior& prior, std::size_t slot,
                                                            const Features& features) const noexcept {
    const Layout& layout = spec_.layout;
    const float* const inputs = features.values;
    float result[2];
    Forward<Isa, 1>::run(
        spec_.error(),
        model_ + layout.errors_at + (layout.error_shape.leaves * slot >> layout.height) * layout.error.bytes,
        &inputs, result, sparse(features.active));
    return ErrorScale::from(prior, result[0], result[1]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE float factor(std::size_t band) const noexcept {
    return peek<float>(model_ + offsetof(Header, factor), band);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Range interval(double value, double half,
                                                  const Features& /*features*/) const noexcept {
    const auto least =
        __builtin_bit_cast(float, std::uint32_t{NEUROSKETCH_MEMBER(Header, least_half_width, model_)} << 16U);
    half = greater(half, double{least});
    return {value - half, value + half};
  }

 private:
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

  Spec spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

#pragma once

// What every encoder offers to a build, and the form in which the pipeline holds it.

#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/train/build.hpp"
#include "neurosketch/train/encoders/workload_profile.hpp"
#include "neurosketch/train/model.hpp"
#include "neurosketch/train/rows/draft.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

struct TieSurvey;

/// What an encoder is planned from.
struct EncoderRequest {
  const Layout& layout;
  std::size_t bytes;  // that the encoder may fill
  const Summary& table;
  const WorkloadProfile* workload;  // null for a filter, which is planned before any query is labelled
  const Function& function;
  const BuildOptions& options;
  std::string memory{};             // of a log, which a filter keeps among its own bytes
  const Model* previous = nullptr;  // the model being refreshed, whose networks expect a like encoder
  double effort = 1;
  Tick tick{};
  bool timed = false;  // a query's time is limited, so plans that are only faster are worth a trial too
  const TieSurvey* survey = nullptr;  // of a filter
};

class BudgetTooSmall : public Error {
 public:
  using Error::Error;
};

inline void require_budget(std::size_t needed, std::size_t budget) {
  if (needed <= budget) return;
  throw BudgetTooSmall("the budget is too small: expected at least " + std::to_string(needed) +
                       " bytes, found " + std::to_string(budget));
}

class Device;

/// What an encoder is tuned on.
struct EncoderTuning {
  Device& device;
  const Labelled& queries;
  double effort = 1;
  Tick tick{};
};

/// The building half of an encoder.
///
/// - `plan` gives the ways to fill the bytes that are worth a trial, or none. It sees only the summary.
/// - A `Tally` starts from a plan, `collect`s from pieces of the table, and `merge`s with that of other
/// pieces.
/// - `write` turns both into the encoder's bytes, which start as zeros.
/// - If it has `tune(plan, tally, Model&, const EncoderTuning&)`, that then improves the bytes on the
/// training queries.
/// - That of a filter also says how many `bytes` a plan takes, as they are the whole model.
///
/// Plans and tallies travel between a cluster's machines, so each is plain data or has `fields` (see
/// wire.hpp).
template <class B>
concept EncoderBuilder = (B::Encoder::kind == EncoderKind::filter ||
                          ServingEncoder<typename B::Encoder>)&&requires(const EncoderRequest request,
                                                                         const typename B::Plan plan,
                                                                         typename B::Tally tally,
                                                                         const Table piece, Byte* bytes) {
  { B::plan(request) } -> std::same_as<std::vector<typename B::Plan>>;
  requires std::default_initializable<typename B::Tally> &&
      std::constructible_from<typename B::Tally, const typename B::Plan&>;
  tally.collect(plan, piece);
  tally.merge(tally);
  B::write(plan, tally, bytes);
};

template <EncoderBuilder B>
class DraftOf final : public EncoderDraft {
 public:
  static constexpr bool tunes = requires { B::tune; };

  explicit DraftOf(typename B::Plan plan) : plan_(std::move(plan)), tally_(plan_) {}

  static EncoderDrafts planned(const EncoderRequest& request) {
    EncoderDrafts drafts;
    for (auto& each : B::plan(request)) drafts.push_back(std::make_unique<DraftOf>(std::move(each)));
    return drafts;
  }

  static std::unique_ptr<EncoderDraft> received(std::string_view message) {
    return std::make_unique<DraftOf>(from_wire<typename B::Plan>(message));
  }

  static std::string merged(std::string_view one, std::string_view other) {
    auto both = from_wire<typename B::Tally>(one);
    both.merge(from_wire<typename B::Tally>(other));
    return to_wire(both);
  }

  void collect(const Table& piece) override { tally_.collect(plan_, piece); }
  void merge(std::string_view tally) override { tally_.merge(from_wire<typename B::Tally>(tally)); }
  [[nodiscard]] EncoderMessage plan() const override { return {B::Encoder::kind, to_wire(plan_)}; }
  [[nodiscard]] EncoderMessage tally() const override { return {B::Encoder::kind, to_wire(tally_)}; }
  void write(Byte* encoder) const override { B::write(plan_, tally_, encoder); }

  [[nodiscard]] std::size_t bytes() const override {
    if constexpr (requires { B::bytes; }) return B::bytes(plan_);
    return 0;
  }

  void tune([[maybe_unused]] Model& model, [[maybe_unused]] const EncoderTuning& tuning) const override {
    if constexpr (tunes) B::tune(plan_, tally_, model, tuning);
  }

 private:
  typename B::Plan plan_;
  typename B::Tally tally_;
};

/// Both halves of an encoder with their types erased, so that the pipeline is compiled once.
struct EncoderType {
  EncoderKind kind;
  EncoderDrafts (*plan)(const EncoderRequest&);
  std::unique_ptr<EncoderDraft> (*draft)(std::string_view plan);
  std::string (*merge)(std::string_view tally, std::string_view other);
  bool tunes;
  Door door{};
  // Of a shape's.
  bool (*serves)(const Layout&) = nullptr;
  EncodeFunction encode = nullptr;

  template <EncoderBuilder B>
  static EncoderType of() {
    EncoderType type = {B::Encoder::kind, DraftOf<B>::planned, DraftOf<B>::received, DraftOf<B>::merged,
                        DraftOf<B>::tunes};
    if constexpr (B::Encoder::kind == EncoderKind::filter) {
      type.door = filter_door();
    } else {
      type.door = shape_door();
      type.serves = B::Encoder::serves;
      type.encode = B::Encoder::template encode<NEUROSKETCH_ISA, max_columns>;
    }
    return type;
  }
};

using EncoderTypes = std::vector<EncoderType>;

/// `build`, choosing among these encoders.
Built<DynamicSketch> build_with(const EncoderTypes& types, const Data& data, const QueryFunction& function,
                                const BuildOptions& options);

}  // namespace neurosketch::detail

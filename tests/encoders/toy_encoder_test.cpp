// An encoder defined in this one file is built by the pipeline and served by the evaluator as they stand.
#include <neurosketch/train/encoders/encoder_builder.hpp>

#include "support.hpp"

namespace {

namespace detail = ns::detail;

/// Takes the first column as uniform: a box keeps the share of the rows that it keeps of that column's range.
struct UniformEncoder {
  struct Stored {
    detail::Range range;
    double rows = 0;
  };
  static constexpr auto kind = static_cast<detail::EncoderKind>(200);

  static constexpr bool serves(const detail::Layout& layout) noexcept { return layout.describes_columns; }

  template <class Isa, std::size_t MostColumns>
  static detail::Prior encode(const detail::Layout& layout, const detail::Byte* model,
                              const detail::EncoderQuery& query, float* features) noexcept {
    const auto [range, rows] = detail::peek<Stored>(model + layout.encoder_at);
    const auto place = [range = range](double bound) {
      return std::clamp((bound - range.low) / range.span(), 0.0, 1.0);
    };
    const double from = place(query.bounds[0]);
    const double to = place(query.bounds[layout.signature.columns]);
    std::fill_n(features, layout.feature_room, 0.0F);
    features[0] = static_cast<float>(from);
    features[1] = static_cast<float>(to - 1);
    return {rows * (to - from), rows / 10};
  }

  static void validate(const detail::Layout& layout, const detail::Byte* model) {
    detail::require_sound(detail::peek<Stored>(model + layout.encoder_at).range.span() > 0, "no range");
  }
};

struct UniformBuilder {
  using Encoder = UniformEncoder;
  using Plan = detail::Range;
  struct Tally {
    double rows = 0;

    Tally() = default;
    explicit Tally(const Plan& /*plan*/) {}
    void collect(const Plan& /*plan*/, const ns::Table& piece) { rows += static_cast<double>(piece.rows()); }
    void merge(const Tally& other) { rows += other.rows; }
  };

  static std::vector<Plan> plan(const detail::EncoderRequest& request) {
    return {request.table.columns[0].range()};
  }
  static void write(const Plan& plan, const Tally& tally, detail::Byte* encoder) {
    detail::poke(encoder, 0, Encoder::Stored{plan, tally.rows});
  }
};

}  // namespace

TEST_SUITE("encoders") {
  TEST_CASE("a new encoder is built from pieces, corrected by the networks, calibrated and served") {
    using Spec = detail::StaticSpec<ns::Box<1>, ns::Count, ns::Shape<2, ns::Layers<16, 16>, 2048>,
                                    detail::EncoderList<UniformEncoder, detail::GridEncoder>>;
    const auto table = support::smooth_table(3000, 1);
    const ns::QueryFunction function("box", 1, "count");
    ns::BuildOptions options = support::quick_shape({2, {16, 16}, 2048}, 10000, 0.01);
    options.labelling.memory = 200000;
    const auto [sketch, report] = detail::build_with({detail::EncoderType::of<UniformBuilder>()},
                                                     support::pieces_of(table), function, options);
    const detail::Model& model = sketch->internals();
    REQUIRE(model.header().encoder == UniformEncoder::kind);
    CHECK(detail::peek<UniformEncoder::Stored>(model.data() + model.layout.encoder_at).rows == 3000);
    CHECK(report.error < report.error_without_networks / 5);

    const detail::Evaluator evaluator(detail::ShapeReader<NEUROSKETCH_ISA, Spec>({}, model.data()));
    const ns::Queries queries = support::draw(table, function, support::enough_queries);
    const auto boxes = queries.as<ns::Box<1>>();
    support::Judgement found;
    for (std::size_t i = 0; i < boxes.size(); ++i)
      found.add(evaluator.estimate(queries[i].data()),
                static_cast<double>(support::matches(table, boxes[i]).size()));
    CHECK(found.errors / found.count < 30);
    CHECK(found.ok_share() > 0.9);
    found.check_coverage();
    CHECK_SAYS(detail::parse(serialise(model)), "the encoder is unknown");
  }
}

// Calls every function that answers. Built without optimisation, it shows which code the linker could share
// between source files that have different instruction sets.
#include <neurosketch/sketch.hpp>

namespace shared_code {

namespace ns = neurosketch;

struct Engine {
  template <class Query>
  double answer(const Query& query) const;
};

template <class S>
[[gnu::always_inline]] inline void ask(const S& sketch, std::span<const typename S::Query> queries,
                                       double* answers) {
  sketch.answer(queries, {answers, queries.size()});
  answers[0] = sketch.answer(queries[0]) + sketch.estimate(queries[0]).low;
  answers[1] = ns::hybrid_answer(sketch, Engine(), queries[0], {.relative = 0.01}).value;
}

using Delays = ns::Sketch<ns::Filter<ns::Category, ns::Number, ns::Time, ns::Boolean>,
                          ns::Aggregates<ns::Avg, ns::Median>>;

void boxes(const ns::Sketch<ns::Box<3>, ns::Std>& sketch, double* answers) {
  const ns::Box<3> box = {.lo = {answers[0], 1, 2}};
  ask(sketch, {&box, 1}, answers);
}

void circles(const ns::Sketch<ns::Circle, ns::Median>& sketch, const ns::Circle& circle, double* answers) {
  ask(sketch, {&circle, 1}, answers);
}

bool rows(const ns::GeoCircle& a, const ns::RotatedRectangle& b, const ns::HalfSpace<2>& c,
          std::span<const double, 2> row) {
  return a.contains(row) && b.contains(row) && c.contains(row);
}

void filters(const Delays& sketch, double* answers, std::span<ns::Group> groups) {
  const Delays::Query filter = {ns::one_of("UA", "AA") || !ns::one_of("DL"),
                                ns::between(answers[0], 900) || !ns::above(3), ns::any, true};
  ask(sketch, {&filter, 1}, answers);
  answers[2] = sketch.group_by<ns::Median>(filter, {0}, groups).found[0].estimate.low;
  answers[3] = sketch.group_by(filter, {0}, {1, 10}, groups).found[0].estimate.low;
}

void ties(const ns::Sketch<ns::Filter<ns::Time, ns::Place>, ns::Sum>& sketch,
          std::span<const ns::LonLat> corners, double* answers, std::span<ns::Chart> charts) {
  const ns::Time evenings = ns::above(answers[0]) && ns::hours_of_day(18, 22);
  answers[0] =
      sketch.answer({evenings, ns::within(corners)}) + sketch.answer({ns::any, ns::within(500, {1, 2})});
  sketch.histograms({ns::any, ns::viewport({1, 2}, {3, 4})}, charts);
}

void at_run_time(const ns::DynamicSketch& sketch, const ns::Queries& queries, double* answers) {
  sketch.answer(queries.values(), {answers, queries.size()});
  answers[0] = sketch.answer(queries[0]) + sketch.estimate(queries[0]).low;
  answers[1] = ns::hybrid_answer(sketch, Engine(), queries[0], {.absolute = 1}).value;
}

void at_run_time(const ns::FilterSketch& sketch, std::span<const ns::Condition> filter,
                 std::span<const ns::GroupKey> keys, std::span<ns::Group> groups, double* answers) {
  answers[0] = sketch.estimate(filter).low + sketch.group_by(filter, keys, {}, groups).found[0].estimate.low;
  answers[1] = sketch.can_group(keys[0]) && sketch.answers({}) ? 1 : 0;
}

}  // namespace shared_code

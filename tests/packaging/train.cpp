#include <neurosketch/neurosketch.hpp>

namespace ns = neurosketch;

int main() {
  const auto table = ns::read_csv("houses.csv", {.predicate = {"long", "lat"}, .measure = "price"});
  const auto [sketch, report] = ns::build<ns::Sketch<ns::Box<2>, ns::Avg>>(table, {.queries = 2000});
  ns::save(*sketch, "prices.nsk");
  // The paper's shape has no tables, so this one runs the kernels.
  using Learned = ns::Sketch<ns::Box<2>, ns::Count, ns::PaperShape>;
  const ns::Report learned = ns::build<Learned>(table, {.queries = 2000, .effort = 0.01}).report;
  return learned.error < learned.error_without_networks ? 0 : 1;
}

// Any function of the matching rows' measure can be sketched: here, the mean without the top and bottom
// tenth.
#include <cstdio>
#include <neurosketch/neurosketch.hpp>
#include <numeric>

#include "towns.hpp"

namespace ns = neurosketch;

struct TrimmedMean {
  static constexpr std::string_view name = "trimmed-mean";
  static double reduce(std::span<const double> ascending) {
    const auto kept = ascending.subspan(ascending.size() / 10, ascending.size() - ascending.size() / 10 * 2);
    return std::accumulate(kept.begin(), kept.end(), 0.0) / static_cast<double>(kept.size());
  }
};

int main() {
  const ns::Table table = house_sales(5000);
  using Prices = ns::Sketch<ns::Circle, TrimmedMean, ns::Budget<32768>>;
  const auto built = ns::build<Prices>(table, {.queries = 30000, .effort = 0.05});
  const ns::Circle downtown = {.center = {70, 50}, .radius = 15};
  const double estimate = built.sketch->answer(downtown);
  const double exact = ns::Exact<ns::Circle, TrimmedMean>(table).answer(downtown);
  std::printf("%.1f, exactly %.1f\n", estimate, exact);
  return std::abs(estimate - exact) < 0.05 * exact ? 0 : 1;
}

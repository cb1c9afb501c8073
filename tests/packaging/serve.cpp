#include <cstdio>
#include <neurosketch/sketch.hpp>

#if defined(BOOST_CONFIG_HPP) || defined(CL_SUCCESS)
#error "serving must not include Boost or OpenCL"
#endif

namespace ns = neurosketch;

int main() {
  const auto sketch = ns::load<ns::Sketch<ns::Box<2>, ns::Avg>>("prices.nsk");
  std::printf("%.1f\n", sketch->answer({.lo = {-122.4, 47.5}, .hi = {-122.2, 47.7}}));
}

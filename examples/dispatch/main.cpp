// One portable binary picks its instruction set at run time, and shows that all it can run agree.
#include <cstdio>
#include <vector>

#include "answer.hpp"
#include "prices.hpp"

int main() {
  std::vector<std::pair<const char*, decltype(&answer_baseline)>> usable = {{"baseline", answer_baseline}};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    usable.emplace_back("AVX2", answer_avx2);
  }
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    usable.emplace_back("AVX-512", answer_avx512);
  }
#endif
  const Prices::Query query = {.lo = {10.5, 20.5}, .hi = {60.5, 70.5}};
  const double fastest = usable.back().second(prices, query);
  bool agree = true;
  for (const auto& [name, answer] : usable) {
    std::printf("%-9s %.6f\n", name, answer(prices, query));
    agree = agree && std::abs(answer(prices, query) - fastest) <= 1e-6 * fastest;
  }
  return agree ? 0 : 1;
}

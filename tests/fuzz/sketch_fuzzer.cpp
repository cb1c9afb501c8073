// libFuzzer target for the sketch loader. Checksums are repaired, so that changes reach the checks behind
// them, and whatever loads is then asked queries. Seed it with tests/format/frozen.
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <neurosketch/sketch.hpp>
#include <string>
#include <vector>

namespace ns = neurosketch;

namespace {

void load_and_ask(const std::string& bytes) {
  try {
    const ns::DynamicSketch sketch(ns::detail::parse(bytes));
    constexpr double infinity = std::numeric_limits<double>::infinity();
    constexpr std::array numbers = {1.0, 2.5, 0.3, 7.0, 9.5, 4.0, -infinity, 5.0, infinity, 1e300, -3.0};
    std::vector<double> query(sketch.function().parameters());
    for (std::size_t round = 0; round < 22; ++round) {
      for (std::size_t i = 0; i < query.size(); ++i)
        query[i] = numbers.at((round + i * (1 + round / 11)) % numbers.size());
      const volatile double high = sketch.estimate(query).high;
      static_cast<void>(high);
    }
    static_cast<void>(sketch.type_name());
  } catch (const ns::Error&) {
    return;
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string bytes(reinterpret_cast<const char*>(data), size);
  if (size < ns::detail::file_frame_bytes) {
    load_and_ask(bytes);
    return 0;
  }
  std::string repaired = bytes.substr(0, sizeof(ns::detail::FileHeader));
  ns::detail::append_checksum(repaired);
  repaired += bytes.substr(repaired.size(), size - repaired.size() - 4);
  ns::detail::append_checksum(repaired);
  load_and_ask(repaired);
  return 0;
}

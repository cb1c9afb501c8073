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

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr std::size_t rounds = 22;

double number(std::size_t round, std::size_t index) {
  constexpr std::array numbers = {1.0, 2.5, 0.3, 7.0, 9.5, 4.0, -infinity, 5.0, infinity, 1e300, -3.0};
  return numbers.at((round + index * (1 + round / numbers.size())) % numbers.size());
}

void use(double value) {
  const volatile double kept = value;
  static_cast<void>(kept);
}

void ask(const ns::DynamicSketch& sketch) {
  std::vector<double> query(sketch.function().parameters());
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < query.size(); ++i) query[i] = number(round, i);
    use(sketch.estimate(query).high);
  }
  static_cast<void>(sketch.type_name());
  if (const auto companion = ns::detail::unmeasured_rows_sketch(sketch.internals())) use(companion->rows());
}

/// Puts a calendar on each time, and a circle or a triangle on the first place.
void ask_of_cells(const ns::FilterSketch& sketch, std::size_t round, ns::Conditions& filter,
                  ns::GroupKey& key) {
  static constexpr std::array<ns::LonLat, 3> corners = {{{1.9, 47.9}, {2.3, 48}, {2, 48.3}}};
  bool placed = false;
  for (std::size_t c = 0; c < filter.size(); ++c) {
    if (sketch.columns()[c].type == ns::ColumnType::date) {
      filter[c] = {.calendar = ns::hours_of_day(9, 12)};
      if (round % 2 == 0) key = {.column = c, .part = ns::TimePart::weekday};
    }
    if (placed || !sketch.has_place(c, c + 1)) continue;
    placed = true;
    filter[c] = {.area = round % 2 == 0 ? ns::Area{c + 1, {2.1, 48}, 9000}
                                        : ns::Area{c + 1, {}, -1, corners.data(), corners.size()}};
  }
}

void ask(const ns::FilterSketch& sketch) {
  const std::size_t columns = sketch.columns().size();
  std::array<ns::Group, 40> groups{};
  for (std::size_t round = 0; round < rounds; ++round) {
    ns::Conditions filter(columns);
    for (std::size_t c = 0; c < columns; ++c) {
      if ((round >> c % 4 & 1U) == 0) continue;
      filter[c] = {.inverted = (round + c) % 5 == 0, .missing = (round + c) % 3 == 0};
      if (sketch.columns()[c].type != ns::ColumnType::category) {
        filter[c].ranges = {{number(round, 2 * c), number(round, 2 * c + 1)}};
      } else {
        const bool named = round % 3 != 0 && !sketch.categories(c).empty();
        filter[c].keys = {named ? sketch.categories(c).begin()->first : 5};
        if (named && round % 2 == 0) filter[c].keys.push_back(sketch.categories(c).rbegin()->first);
      }
    }
    std::array<ns::GroupKey, 2> keys = {{{round % columns, round % 2 == 0 ? 0 : 2.5}, {round / 3 % columns}}};
    if (round % 3 == 1) ask_of_cells(sketch, round, filter, keys[0]);
    for (ns::Statistic statistic : sketch.statistics()) {
      statistic.measure = round % (sketch.measures().size() + 1);
      if (statistic.kind == ns::AggregateKind::quantile && round % 5 == 0) statistic.quantile = 0.999;
      use(sketch.estimate(filter, statistic).high);
      for (const ns::Group& group :
           sketch.group_by(filter, std::span(keys).first(round % 4 == 0 ? 2 : 1), statistic, groups).found)
        use(group.estimate.high);
      std::array<ns::Chart, 2> charts = {{{{round % columns, 3, -1}, groups}, {keys[1], groups}}};
      sketch.histograms(filter, statistic, charts);
    }
  }
  static_cast<void>(sketch.type_name());
}

void load_and_ask(const std::string& bytes) {
  try {
    ns::detail::declared_size(bytes);
    if (ns::detail::holds_filter(bytes)) return ask(ns::detail::parse_filter(bytes));
    ask(ns::DynamicSketch(ns::detail::parse(bytes)));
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

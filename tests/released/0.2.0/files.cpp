// Saving to bytes and streams, and loading from them, as a user of release 0.2.0 writes it.
#include <sstream>
#include <variant>

#include "fixture.hpp"

namespace released_0_2 {

/// A stream with only the members that the concepts ask for.
struct OwnStream {
  OwnStream& write(const char* from, std::ptrdiff_t size) {
    bytes.append(from, static_cast<std::size_t>(size));
    return *this;
  }
  OwnStream& read(char* into, std::ptrdiff_t size) {
    last = bytes.copy(into, static_cast<std::size_t>(size));
    bytes.erase(0, last);
    return *this;
  }
  OwnStream& flush() { return *this; }
  [[nodiscard]] std::ptrdiff_t gcount() const { return static_cast<std::ptrdiff_t>(last); }
  [[nodiscard]] bool fail() const { return false; }
  [[nodiscard]] bool bad() const { return false; }

  std::string bytes;
  std::size_t last = 0;
};

static_assert(ns::InputStream<OwnStream> && ns::OutputStream<OwnStream> && !ns::InputStream<std::ostream>);
static_assert(ns::SomeSketch<Totals> && ns::SomeSketch<released::Prices> &&
              ns::SomeSketch<ns::DynamicSketch> && ns::SomeSketch<ns::FilterSketch> && !ns::SomeSketch<int>);
static_assert(ns::SketchSource<std::string> && ns::SketchSource<std::span<const std::byte>> &&
              ns::SketchSource<std::istream&> && !ns::SketchSource<double>);

TEST_CASE("a filter's file loads as its type, as a FilterSketch or as either kind") {
  const double expected = truth(is_small_in_oslo).count;
  const ScratchFile file;
  ns::save(totals(), file.path);
  CHECK(ns::load<Totals>(file.path)->answer(small_in_oslo) == expected);
  const ns::FilterSketch sketch = ns::load<ns::FilterSketch>(file.path);
  ns::save(sketch, file.path);
  CHECK(sketch.bytes() == std::filesystem::file_size(file.path));
  const ns::AnySketch either = ns::load_any(file.path);
  CHECK(std::get<ns::FilterSketch>(either).estimate(small_in_oslo_conditions).value == expected);
  CHECK_THROWS_AS((void)ns::load<released::Prices>(file.path), ns::Error);
  CHECK(ns::header_source(sketch, "sale_totals").find("sale_totals") != std::string::npos);
}

TEST_CASE("a sketch goes to bytes and back") {
  const released::Prices& prices = *released::prices().sketch;
  const std::vector<std::byte> cell = ns::to_bytes(prices);
  CHECK(ns::load<released::Prices>(cell)->answer(released::block) == prices.answer(released::block));
  CHECK(ns::load(std::span(cell)).bytes() == cell.size());
  CHECK(std::holds_alternative<ns::DynamicSketch>(ns::load_any(cell)));
  CHECK_THROWS_AS((void)ns::load(std::span(cell).first(100)), ns::Error);

  std::vector<std::byte> room(ns::default_bytes);
  const std::span<std::byte> filled = ns::save(totals(), std::span(room));
  CHECK(filled.size() == ns::to_bytes(ns::load<ns::FilterSketch>(filled)).size());
  CHECK(ns::load<Totals>(filled)->answer(small_in_oslo) == truth(is_small_in_oslo).count);
  CHECK_THROWS_AS((void)ns::save(prices, std::span(room).first(100)), ns::Error);
}

TEST_CASE("sketches follow each other in a stream") {
  std::stringstream message;
  ns::save(*released::prices().sketch, message);
  ns::save(totals(), message);
  CHECK(ns::load(message).answer(released::block_numbers) == Approx(released::block_average));
  CHECK(ns::load<Totals>(message)->answer(small_in_oslo) == truth(is_small_in_oslo).count);

  OwnStream own;
  ns::save(totals(), own);
  CHECK(ns::load<ns::FilterSketch>(own).rows() == few_rows);
}

}  // namespace released_0_2

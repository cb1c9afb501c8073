#include <fstream>
#include <sstream>

#include "support.hpp"

namespace {

using Filed = ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<2, ns::Layers<5>, 1600, ns::Weights::f16>>;

const Filed& filed() {
  const auto table = support::smooth_table(300, 2);
  const auto values = [](std::span<const double> all) { return std::vector(all.begin(), all.end()); };
  static const auto built = ns::build<Filed>(
      ns::Table({{"a \"b\"\n*/", values(table.column(0))}, {"größe", values(table.column(1))}},
                {"m", values(table.measure())}),
      support::quick());
  return *built.sketch;
}

std::string filed_bytes() { return ns::detail::serialise(ns::detail::to_model(filed())); }

/// The error for a file with `value` written at `offset`, and with both checksums made right again.
template <class T>
std::string failure_with(std::size_t offset, T value) {
  std::string bytes = filed_bytes();
  std::memcpy(&bytes[offset], &value, sizeof(value));
  std::string patched = bytes.substr(0, sizeof(ns::detail::FileHeader));
  ns::detail::append_checksum(patched);
  patched += bytes.substr(patched.size(), bytes.size() - patched.size() - 4);
  ns::detail::append_checksum(patched);
  return support::failure([&] { ns::detail::parse(patched); });
}

}  // namespace

TEST_SUITE("format") {
  TEST_CASE("the checksum is the standard CRC-32") { CHECK(ns::detail::crc32("123456789") == 0xcbf43926); }

  TEST_CASE("a saved sketch loads to the same bytes and names, and as no other type") {
    const support::Scratch scratch;
    const std::filesystem::path path = scratch / "a.nsk";
    ns::save(filed(), path);
    const auto loaded = ns::load<Filed>(path);
    CHECK(std::memcmp(ns::detail::SketchAccess::bytes(*loaded), ns::detail::SketchAccess::bytes(filed()),
                      Filed::Spec::layout.bytes) == 0);
    CHECK(loaded->column_name(0) == "a \"b\"\n*/");
    CHECK(ns::load(path).column_names()[1] == "größe");
    CHECK(ns::load(path).bytes() == std::filesystem::file_size(path));
    using Other = ns::Sketch<ns::Box<2>, ns::Sum, ns::PaperShape>;
    CHECK_SAYS(ns::load<Other>(path),
               "expected ns::Sketch<ns::Box<2>, ns::Sum, ns::Shape<8, ns::Layers<60, 30, 30, 30>, 0, "
               "ns::Weights::f32>>, "
               "found ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<2, ns::Layers<5>, 1600, ns::Weights::f16>>");
    CHECK_SAYS(ns::load(scratch / "none.nsk"), "No such file");
    CHECK_SAYS(ns::load(scratch / ""), "Is a directory");
    CHECK_SAYS(ns::save(filed(), scratch / "none/a.nsk"), "cannot write");
  }

  TEST_CASE("a span and a stream hold the bytes of a file, under the same checks") {
    std::vector<std::byte> bytes = ns::to_bytes(filed());
    CHECK(std::string(reinterpret_cast<const char*>(bytes.data()), bytes.size()) == filed_bytes());
    std::vector<std::byte> room(bytes.size() + 2);
    const std::span<std::byte> unaligned = ns::save(*ns::load<Filed>(bytes), std::span(room).subspan(1));
    CHECK(ns::to_bytes(ns::load(unaligned)) == bytes);
    CHECK_SAYS(ns::save(filed(), std::span(room).first(9)), "bytes, found 9");
    CHECK_SAYS(ns::load(std::span(room).subspan(1)), "too long");
    CHECK_SAYS(ns::load_any(std::span(bytes).first(3)), "truncated");
    CHECK_SAYS(ns::load<ns::FilterSketch>(bytes), "expected the sketch of a filter");

    std::stringstream stream;
    ns::save(filed(), stream);
    ns::save(ns::load(bytes), stream);
    stream << "end";
    CHECK(ns::to_bytes(*ns::load<Filed>(stream)) == bytes);
    CHECK(ns::to_bytes(std::get<ns::DynamicSketch>(ns::load_any(stream))) == bytes);
    CHECK_SAYS(ns::load(stream), "magic number");
    CHECK_SAYS(ns::load(std::istringstream(filed_bytes().substr(0, 999))), "truncated");
    CHECK_SAYS(ns::save(filed(), std::ofstream()), "cannot write");
    bytes[bytes.size() / 2] ^= std::byte{1};
    CHECK_SAYS(ns::load(bytes), "checksum");
  }

  TEST_CASE("saving through a link keeps the link and the permissions, and leaves no draft") {
    namespace fs = std::filesystem;
    const support::Scratch scratch;
    std::ofstream(scratch / "real") << "old";
    fs::permissions(scratch / "real", fs::perms::owner_read | fs::perms::owner_write);
    fs::create_symlink("real", scratch / "link");
    ns::save(filed(), scratch / "link");
    CHECK(fs::is_symlink(scratch / "link"));
    CHECK(fs::file_size(scratch / "real") == filed_bytes().size());
    CHECK(fs::status(scratch / "real").permissions() == (fs::perms::owner_read | fs::perms::owner_write));
    CHECK(std::distance(fs::directory_iterator(scratch / ""), {}) == 2);
  }

  TEST_CASE("saving through a link to no file makes that file, and a ring of links is refused") {
    namespace fs = std::filesystem;
    const support::Scratch scratch;
    fs::create_directory(scratch / "folder");
    fs::create_symlink("../second", scratch / "folder/first");
    fs::create_symlink("real", scratch / "second");
    ns::save(filed(), scratch / "folder/first");
    CHECK(fs::is_symlink(scratch / "folder/first"));
    CHECK(fs::file_size(scratch / "real") == filed_bytes().size());
    fs::create_symlink("ring", scratch / "ring");
    CHECK_SAYS(ns::save(filed(), scratch / "ring"), "cannot write");
  }

  TEST_CASE("saving keeps a file's owner and group" * doctest::skip(::geteuid() != 0)) {
    const support::Scratch scratch;
    const std::string path = scratch / "theirs";
    std::ofstream(path) << "old";
    REQUIRE(::chown(path.c_str(), 1234, 5678) == 0);
    ns::save(filed(), path);
    struct stat saved {};
    REQUIRE(::stat(path.c_str(), &saved) == 0);
    CHECK(saved.st_uid == 1234);
    CHECK(saved.st_gid == 5678);
  }

  TEST_CASE("every truncation and every changed byte is refused with its cause") {
    std::string bytes = filed_bytes();
    for (std::size_t at = 0; at < bytes.size(); ++at) {
      REQUIRE(support::failure([&] {
                ns::detail::parse(std::string_view(bytes).substr(0, at));
              }).starts_with("truncated"));
      const char original = std::exchange(bytes[at], static_cast<char>(bytes[at] ^ (1 + at % 255)));
      const char* const cause = at < 8 ? "magic number" : at < 12 ? "format version" : "checksum";
      REQUIRE(support::failure([&] { ns::detail::parse(bytes); }).find(cause) != std::string::npos);
      bytes[at] = original;
    }
    CHECK_SAYS(ns::detail::parse(bytes + "x"), "too long");
  }

  TEST_CASE("a file with right checksums and impossible contents is refused") {
    using ns::detail::FileHeader;
    const ns::detail::Layout& layout = Filed::Spec::layout;
    const std::size_t model = filed_bytes().size() - 4 - layout.bytes;
    const auto says = [](const std::string& message, const char* words) {
      CHECK_MESSAGE(message.find(words) != std::string::npos, message);
    };
    says(failure_with(offsetof(FileHeader, leaves), 0xffffffffU), "impossible sizes");
    says(failure_with(offsetof(FileHeader, encoder_bytes), 0xffffffffU), "impossible sizes");
    says(failure_with(offsetof(FileHeader, model_bytes), std::uint64_t{1} << 60U), "impossible sizes");
    says(failure_with(offsetof(FileHeader, columns), std::uint16_t{60000}), "impossible sizes");
    says(failure_with(ns::detail::names_at, 0xfffffff0U), "names");
    // Nodes hold no links, so a tree cannot have a cycle; these are the ways in which it can be wrong.
    says(failure_with(model + layout.leaves_at, std::uint16_t{2}), "leaf that does not exist");
    says(failure_with(model + layout.splits_at + sizeof(ns::detail::Split), 100U), "tree node");
    says(failure_with(model + layout.networks_at, std::nanf("")), "NaN");
    says(failure_with(model + layout.networks_at + 64, std::uint16_t{0x7e00}), "NaN");
    says(failure_with(model + layout.encoder_at + ns::detail::axes_at + offsetof(ns::detail::Axis, knots),
                      1U << 30U),
         "past the encoder's end");
    says(failure_with(offsetof(FileHeader, stated), std::uint8_t{40}), "the tree's height");
    says(failure_with(offsetof(FileHeader, stated) + 2, std::uint16_t{0}), "the error networks' shape");
    says(failure_with(offsetof(FileHeader, version), 1U),
         "unknown predicate, aggregate, weight type or option");
    says(failure_with(offsetof(FileHeader, version), 4U), "expected format version 1 to 3, found 4");
    for (const std::uint8_t encoder : {0, 1, 3, 99})
      says(failure_with(model + offsetof(ns::detail::Header, encoder), encoder),
           "the encoder is unknown, or cannot");
    CHECK(failure_with(offsetof(FileHeader, leaves), 2U).empty());
  }

  TEST_CASE("a file is read by the layout that it states, whatever today's rules would choose") {
    const ns::detail::Model usual = ns::detail::to_model(filed());
    const ns::detail::Layout& from = usual.layout;
    const ns::detail::LayoutChoices choices = {0, {.leaves = 3, .widths = {7, 40}}};
    REQUIRE(choices != from.choices());
    // With no splits every query takes leaf 0, as it does where every slot leads there.
    ns::detail::Model one_leaf = usual;
    std::memset(one_leaf.data() + from.leaves_at, 0, from.networks_at - from.leaves_at);
    ns::detail::Model other(usual.function, {from.signature, from.shape, choices}, usual.names);
    const ns::detail::Layout& to = other.layout;
    std::memcpy(other.data(), usual.data(), from.splits_at);
    std::memcpy(other.data() + to.networks_at, usual.data() + from.networks_at,
                from.errors_at - from.networks_at);
    std::memcpy(other.data() + to.encoder_at, usual.data() + from.encoder_at, from.shape.encoder_bytes);

    const ns::DynamicSketch loaded(ns::detail::parse(ns::detail::serialise(other)));
    CHECK(loaded.internals().layout.choices() == choices);
    const ns::Queries queries = support::draw(support::smooth_table(300, 2), loaded.function(), 50);
    CHECK(std::ranges::equal(loaded.answer(queries), ns::DynamicSketch(one_leaf).answer(queries),
                             [](double a, double b) { return support::close(a, b, 0, 0); }));
    CHECK_SAYS(loaded.as<Filed>(), "load it as a DynamicSketch");
  }
}

#pragma once

// Saving and loading sketches: as files, as bytes in memory, and through streams. The bytes are the same for
// all three.

#include <cerrno>
#include <concepts>
#include <cstddef>
#include <cstdio>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "neurosketch/format/atomic_file.hpp"
#include "neurosketch/format/serialise.hpp"
#include "neurosketch/model/dynamic_sketch.hpp"

namespace neurosketch {

// These name what they need of a stream, so that a server need not compile <iostream>.

/// What `load` reads from: a binary `std::istream`, or a type with its `read`, `gcount` and `bad`.
template <class T>
concept InputStream = requires(T& stream, char* bytes) {
  stream.read(bytes, 1).gcount();
  stream.bad();
};

/// What `save` writes to: a binary `std::ostream`, or a type with its `write`, `flush` and `fail`.
template <class T>
concept OutputStream = requires(T& stream, const char* bytes) {
  stream.write(bytes, 1).flush().fail();
};

namespace detail {

/// `read(out, size)` gives fewer bytes only at the end. `extra` more are asked for than a sketch should have.
template <class Read>
std::string read_declared(const Read& read, std::size_t extra) {
  std::string bytes;
  // Grows with what is really there, whatever the header claims.
  const auto read_up_to = [&](std::size_t size) {
    for (bool more = true; more && bytes.size() < size;) {
      const std::size_t had = bytes.size();
      const std::size_t wanted = lesser(size, 2 * had + 65536);
      bytes.resize(wanted);
      bytes.resize(had + read(bytes.data() + had, wanted - had));
      more = bytes.size() == wanted;
    }
  };
  read_up_to(names_at);
  read_up_to(declared_size(bytes) + extra);
  return bytes;
}

/// What `parse_bytes` makes of a file. Any error names the file.
template <class Parse>
auto read_sketch(const std::string& path, Parse parse_bytes) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  if (!file) throw_file_error("open", path, errno);
  const auto read = [&](char* out, std::size_t size) {
    const std::size_t count = std::fread(out, 1, size, file.get());
    if (std::ferror(file.get()) != 0) throw Error(std::strerror(errno));
    return count;
  };
  try {
    return parse_bytes(read_declared(read, 1));
  } catch (const Error& error) {
    throw Error(in_quotes(path) + ": " + error.what());
  }
}

template <class Parse>
auto read_sketch(std::span<const std::byte> bytes, Parse parse_bytes) {
  return parse_bytes(std::string_view(reinterpret_cast<const char*>(bytes.data()), bytes.size()));
}

template <InputStream Stream, class Parse>
auto read_sketch(Stream& stream, Parse parse_bytes) {
  const auto read = [&](char* out, std::size_t size) {
    const auto count = static_cast<std::size_t>(stream.read(out, static_cast<std::ptrdiff_t>(size)).gcount());
    if (stream.bad()) throw Error("cannot read the sketch's stream");
    return count;
  };
  return parse_bytes(read_declared(read, 0));
}

inline DynamicSketch dynamic_sketch(Model model) {
  if (model.layout.signature.bounded)
    throw Error("it needs the code of its predicate, so load it as " +
                type_name(model.function, model.layout.shape));
  return DynamicSketch(std::move(model));
}

}  // namespace detail

/// Any kind of sketch, whether its type is static or known only at run time.
template <class T>
concept SomeSketch = StaticSketch<T> || TypedFilterSketch<T> || std::derived_from<T, DynamicSketch> ||
    std::derived_from<T, FilterSketch>;

/// What a sketch is loaded from: a path, a `std::span<const std::byte>`, or a binary stream. A string is
/// always a path. A file or a span must hold the sketch and no more. A stream is left just after it.
template <class T>
concept SketchSource = std::convertible_to<T, std::string> ||
    std::convertible_to<T, std::span<const std::byte>> || InputStream<T>;

namespace detail {

template <SomeSketch S>
std::string file_bytes(const S& sketch) {
  if constexpr (StaticSketch<S>) {
    return serialise(to_model(sketch));
  } else if constexpr (TypedFilterSketch<S>) {
    return serialise(FilterSketch(sketch).internals());
  } else {
    return serialise(sketch.internals());
  }
}

}  // namespace detail

/// Writes a sketch file atomically: on any failure an existing file is left as it was.
template <SomeSketch S>
void save(const S& sketch, const std::string& path) {
  write_file(path, detail::file_bytes(sketch));
}

/// The same. It also takes what converts to a `DynamicSketch`.
inline void save(const DynamicSketch& sketch, const std::string& path) {
  write_file(path, detail::file_bytes(sketch));
}

/// Writes a sketch to a binary stream, and flushes it.
template <SomeSketch S, OutputStream Stream>
void save(const S& sketch, Stream&& stream) {
  const std::string bytes = detail::file_bytes(sketch);
  if (stream.write(bytes.data(), static_cast<std::ptrdiff_t>(bytes.size())).flush().fail())
    throw Error("cannot write the sketch to its stream");
}

/// Writes a sketch to the start of `room`, and gives the part that it fills. Throws if that is too small.
template <SomeSketch S>
std::span<std::byte> save(const S& sketch, std::span<std::byte> room) {
  const std::string bytes = detail::file_bytes(sketch);
  if (room.size() < bytes.size())
    throw Error("expected room for " + std::to_string(bytes.size()) + " bytes, found " +
                std::to_string(room.size()));
  std::memcpy(room.data(), bytes.data(), bytes.size());
  return room.first(bytes.size());
}

/// The bytes of a sketch's file, as for a database cell or a message.
template <SomeSketch S>
[[nodiscard]] std::vector<std::byte> to_bytes(const S& sketch) {
  const std::string bytes = detail::file_bytes(sketch);
  const auto* const first = reinterpret_cast<const std::byte*>(bytes.data());
  return {first, first + bytes.size()};
}

/// Reads a sketch, and keeps no hold on its source. Throws, naming what was expected and found, on another
/// type or damaged bytes.
template <StaticSketch S, SketchSource Source = std::string>
[[nodiscard]] std::unique_ptr<S> load(Source&& source) {
  return detail::read_sketch(
      source, [](std::string_view bytes) { return detail::to_static<S>(detail::parse(bytes)); });
}

/// The same for a filter.
template <TypedFilterSketch S, SketchSource Source = std::string>
[[nodiscard]] std::unique_ptr<S> load(Source&& source) {
  return detail::read_sketch(source,
                             [](std::string_view bytes) { return detail::parse_filter(bytes).as<S>(); });
}

/// Reads the sketch of any filter.
template <std::same_as<FilterSketch> S, SketchSource Source = std::string>
[[nodiscard]] S load(Source&& source) {
  return detail::read_sketch(source, detail::parse_filter);
}

/// Reads the sketch of any box or other shape, unless answering needs its custom predicate's `bounding_box`.
template <SketchSource Source = std::string>
[[nodiscard]] DynamicSketch load(Source&& source) {
  return detail::read_sketch(
      source, [](std::string_view bytes) { return detail::dynamic_sketch(detail::parse(bytes)); });
}

/// A sketch of either kind.
using AnySketch = std::variant<DynamicSketch, FilterSketch>;

/// Reads either.
template <SketchSource Source = std::string>
[[nodiscard]] AnySketch load_any(Source&& source) {
  return detail::read_sketch(source, [](std::string_view bytes) -> AnySketch {
    detail::declared_size(bytes);
    if (detail::holds_filter(bytes)) return detail::parse_filter(bytes);
    return detail::dynamic_sketch(detail::parse(bytes));
  });
}

}  // namespace neurosketch

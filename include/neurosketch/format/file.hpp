#pragma once

// Saving and loading sketch files.

#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <memory>
#include <string>
#include <variant>

#include "neurosketch/format/atomic_file.hpp"
#include "neurosketch/format/serialise.hpp"
#include "neurosketch/model/dynamic_sketch.hpp"

namespace neurosketch {
namespace detail {

/// What `parse_bytes` makes of a file. Any error names the file.
template <class Parse>
auto read_sketch(const std::string& path, Parse parse_bytes) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  if (!file) throw_file_error("open", path, errno);
  std::string bytes;
  // Grows with what the file really holds, whatever its header claims.
  const auto read_up_to = [&](std::size_t size) {
    while (bytes.size() < size && std::feof(file.get()) == 0) {
      const std::size_t had = bytes.size();
      bytes.resize(lesser(size, 2 * had + 65536));
      bytes.resize(had + std::fread(bytes.data() + had, 1, bytes.size() - had, file.get()));
      if (std::ferror(file.get()) != 0) throw Error(std::strerror(errno));
    }
  };
  try {
    read_up_to(names_at);
    read_up_to(declared_size(bytes) + 1);
    return parse_bytes(bytes);
  } catch (const Error& error) {
    throw Error(in_quotes(path) + ": " + error.what());
  }
}

inline DynamicSketch dynamic_sketch(Model model) {
  if (model.layout.signature.bounded)
    throw Error("it needs the code of its predicate, so load it as " +
                type_name(model.function, model.layout.shape));
  return DynamicSketch(std::move(model));
}

}  // namespace detail

/// Writes a sketch file atomically: on any failure an existing file is left as it was.
template <StaticSketch S>
void save(const S& sketch, const std::string& path) {
  write_file(path, detail::serialise(detail::to_model(sketch)));
}

inline void save(const DynamicSketch& sketch, const std::string& path) {
  write_file(path, detail::serialise(sketch.internals()));
}

inline void save(const FilterSketch& sketch, const std::string& path) {
  write_file(path, detail::serialise(sketch.internals()));
}

template <TypedFilterSketch S>
void save(const S& sketch, const std::string& path) {
  save(FilterSketch(sketch), path);
}

/// Reads a sketch file. Throws, naming what was expected and found, on another type or a damaged file.
template <StaticSketch S>
[[nodiscard]] std::unique_ptr<S> load(const std::string& path) {
  return detail::to_static<S>(detail::read_sketch(path, detail::parse), detail::in_quotes(path) + ": ");
}

template <TypedFilterSketch S>
[[nodiscard]] std::unique_ptr<S> load(const std::string& path) {
  return detail::read_sketch(path,
                             [](std::string_view bytes) { return detail::parse_filter(bytes).as<S>(); });
}

/// Reads the sketch of any filter.
template <std::same_as<FilterSketch> S>
[[nodiscard]] S load(const std::string& path) {
  return detail::read_sketch(path, detail::parse_filter);
}

/// Reads the sketch of any box or other shape, unless answering needs its custom predicate's `bounding_box`.
[[nodiscard]] inline DynamicSketch load(const std::string& path) {
  return detail::read_sketch(
      path, [](std::string_view bytes) { return detail::dynamic_sketch(detail::parse(bytes)); });
}

using AnySketch = std::variant<DynamicSketch, FilterSketch>;

/// Reads either.
[[nodiscard]] inline AnySketch load_any(const std::string& path) {
  return detail::read_sketch(path, [](std::string_view bytes) -> AnySketch {
    if (detail::holds_filter(bytes)) return detail::parse_filter(bytes);
    return detail::dynamic_sketch(detail::parse(bytes));
  });
}

}  // namespace neurosketch

#pragma once

// Messages between a cluster's machines. `fields` lists a type's members once, for writing and reading alike.

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "neurosketch/format/sealed_bytes.hpp"

namespace neurosketch::detail {

template <class T, class Like>
concept Is = std::same_as<std::remove_const_t<T>, Like>;

/// Raise the number when a message's layout changes.
inline constexpr std::string_view wire_magic = "NSKWIRE6";

class WireWriter {
 public:
  template <class... Values>
  void operator()(const Values&... values) {
    (put(values), ...);
  }

  [[nodiscard]] std::string finish() {
    append_checksum(bytes_);
    return std::move(bytes_);
  }

 private:
  template <class T>
  void put(const T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      bytes_.append(reinterpret_cast<const char*>(&value), sizeof(T));
    } else if constexpr (requires { value.begin(); }) {
      put(std::uint64_t{value.size()});
      for (const auto& each : value) put(each);
    } else {
      fields(*this, value);
    }
  }

  std::string bytes_{wire_magic};
};

class WireReader {
 public:
  explicit WireReader(std::string_view message) : bytes_(message) {
    require(message.starts_with(wire_magic) && message.size() >= wire_magic.size() + sizeof(std::uint32_t));
    require_checksum(message, "task or partial result");
    bytes_.remove_prefix(wire_magic.size());
  }

  template <class... Values>
  void operator()(Values&... values) {
    (get(values), ...);
  }

 private:
  static void require(bool holds) {
    if (!holds) throw Error("expected a task or partial result of this release, found other bytes");
  }

  template <class T>
  void get(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      require(bytes_.size() >= sizeof(T));
      value = peek<T>(bytes_of(bytes_));
      bytes_.remove_prefix(sizeof(T));
    } else if constexpr (requires { value.begin(); }) {
      std::uint64_t size = 0;
      get(size);
      require(size <= bytes_.size());
      value.resize(size);
      for (auto& each : value) get(each);
    } else {
      fields(*this, value);
    }
  }

  std::string_view bytes_;
};

template <class T>
std::string to_wire(const T& value) {
  WireWriter writer;
  writer(value);
  return writer.finish();
}

template <class T>
T from_wire(std::string_view message) {
  T value{};
  WireReader reader(message);
  reader(value);
  return value;
}

}  // namespace neurosketch::detail

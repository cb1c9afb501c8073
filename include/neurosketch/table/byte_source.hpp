#pragma once

// The bytes of a file, of standard input or of a text in memory.

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t read_block_bytes = std::size_t{1} << 16;
inline constexpr std::string_view gzip_magic = "\x1F\x8B";

/// Bytes, and a name for messages. `read` gives fewer than were asked for only at the end.
struct ByteSource {
  std::string name;
  std::function<std::size_t(char*, std::size_t)> read;
};

/// `bytes` must outlive the source.
inline ByteSource source_of(std::string name, std::string_view bytes) {
  return {std::move(name), [bytes](char* out, std::size_t size) mutable {
            const std::size_t count = bytes.copy(out, size);
            bytes.remove_prefix(count);
            return count;
          }};
}

using OpenBytes = ByteSource (*)(const std::filesystem::path&);

inline ByteSource open_bytes(const std::filesystem::path& path) {
  constexpr std::size_t most_path_bytes = 1000;  // in a message; a path cut short is of little use
  const bool piped = path == "-";
  const std::string name = piped ? "standard input" : printable(path.string(), most_path_bytes);
  std::FILE* const opened = piped ? stdin : std::fopen(path.string().c_str(), "rb");
  if (opened == nullptr) throw Error(name + ": cannot open: " + std::generic_category().message(errno));
  const std::shared_ptr<std::FILE> file(opened, [piped](std::FILE* done) {
    if (!piped) std::fclose(done);
  });
  return {name, [file, name](char* out, std::size_t size) {
            const std::size_t count = std::fread(out, 1, size, file.get());
            if (std::ferror(file.get()) != 0) {
              throw Error(name + ": cannot read: " + std::generic_category().message(errno));
            }
            return count;
          }};
}

inline bool can_read_again(const std::filesystem::path& path) {
  std::error_code missing;
  return path != "-" && std::filesystem::is_regular_file(path, missing);
}

/// The next `most` bytes, or all that are left.
inline std::string take_bytes(const ByteSource& source, std::size_t most = std::string::npos) {
  std::string bytes;
  std::size_t filled = 0;
  while (filled == bytes.size() && filled < most) {
    bytes.resize(std::min(most, filled + read_block_bytes));
    filled += source.read(&bytes[filled], bytes.size() - filled);
  }
  bytes.resize(filled);
  return bytes;
}

}  // namespace neurosketch::detail

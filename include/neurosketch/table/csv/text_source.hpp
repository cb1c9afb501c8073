#pragma once

// Decodes bytes to UTF-8.

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "neurosketch/error.hpp"
#include "neurosketch/table/byte_source.hpp"
#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// Decodes a file block by block. Bytes with no declared encoding pass through unchanged, because
/// the first one that tells UTF-8 from Windows-1252 may be anywhere: `repair` decides cell by cell.
class TextSource {
 public:
  TextSource(ByteSource bytes, Encoding encoding) : bytes_(std::move(bytes)), encoding_(encoding) {}

  [[nodiscard]] const std::string& name() const noexcept { return bytes_.name; }
  [[nodiscard]] bool ended() const noexcept { return ended_; }

  void append_block(std::string& out) {
    const std::string bytes = take_bytes(bytes_, read_block_bytes);
    std::string_view block = bytes;
    ended_ = block.size() < read_block_bytes;
    if (!std::exchange(started_, true)) detect(block);
    switch (encoding_) {
      case Encoding::utf16le:
      case Encoding::utf16be: append_utf16(out, block); break;
      case Encoding::windows1252: append_windows1252(out, block); break;
      default: out += block;
    }
  }

  void repair(std::string& cell) const {
    if (encoding_ == Encoding::detect && !is_utf8(cell)) append_windows1252(cell, std::exchange(cell, {}));
  }

 private:
  void detect(std::string_view& start) {
    refuse_other_formats(start);
    if (take_prefix(start, "\xEF\xBB\xBF")) {
      encoding_ = Encoding::utf8;
    } else if (take_prefix(start, "\xFF\xFE")) {
      encoding_ = Encoding::utf16le;
    } else if (take_prefix(start, "\xFE\xFF")) {
      encoding_ = Encoding::utf16be;
    } else if (encoding_ == Encoding::detect) {
      // Digits and delimiters in UTF-16 have a zero for every other byte.
      std::array<std::size_t, 2> zeros{};
      for (std::size_t i = 0; i < start.size(); ++i) zeros[i % 2] += start[i] == 0 ? 1 : 0;
      if (zeros[1] > start.size() / 8 + zeros[0]) encoding_ = Encoding::utf16le;
      if (zeros[0] > start.size() / 8 + zeros[1]) encoding_ = Encoding::utf16be;
    }
  }

  void refuse_other_formats(std::string_view start) const {
    using namespace std::string_view_literals;
    constexpr std::array<std::pair<std::string_view, std::string_view>, 10> formats{{
        {"BZh91AY&SY", "bzip2 data; decompress it first, or pipe it in"},
        {gzip_magic, "gzip data; decompress it first"},
        {"\xFD\x37zXZ", "xz data; decompress it first, or pipe it in"},
        {"\x28\xB5\x2F\xFD", "zstd data; decompress it first, or pipe it in"},
        {"PK\x03\x04", "a zip archive or a workbook; save the table as CSV"},
        {"\xD0\xCF\x11\xE0", "an Excel workbook; save the table as CSV"},
        {"PAR1\x15", "a Parquet file; read it as an Arrow stream"},
        {"SQLite format 3\0"sv, "an SQLite database; export the table as CSV"},
        {"\xFF\xFE\0\0"sv, "UTF-32; save it as UTF-8"},
        {"\0\0\xFE\xFF"sv, "UTF-32; save it as UTF-8"},
    }};
    for (const auto& [magic, what] : formats) {
      if (start.starts_with(magic)) throw Error(name() + ": expected CSV text, found " + std::string(what));
    }
  }

  void append_utf16(std::string& out, std::string_view block) {
    if (block.size() % 2 != 0) {
      throw Error(name() +
                  ": expected UTF-16, found an odd number of bytes; it is cut short, or needs --encoding");
    }
    const std::size_t high = encoding_ == Encoding::utf16le ? 1 : 0;
    for (std::size_t i = 0; i < block.size(); i += 2) {
      const char32_t unit = static_cast<unsigned char>(block[i + high]) * 256U +
                            static_cast<unsigned char>(block[i + 1 - high]);
      const char32_t lead = std::exchange(surrogate_, 0);
      const bool trails = unit >= 0xDC00 && unit < 0xE000;
      if (lead != 0 && trails) {
        append_utf8(out, 0x10000 + ((lead - 0xD800) << 10U) + (unit - 0xDC00));
        continue;
      }
      if (lead != 0 || trails) append_utf8(out, 0xFFFD);
      if (unit >= 0xD800 && unit < 0xDC00) {
        surrogate_ = unit;
      } else if (!trails) {
        append_utf8(out, unit);
      }
    }
    if (ended_ && surrogate_ != 0) append_utf8(out, 0xFFFD);
  }

  ByteSource bytes_;
  Encoding encoding_;
  char32_t surrogate_ = 0;  // the first half of a pair, which may end a block
  bool started_ = false;
  bool ended_ = false;
};

}  // namespace neurosketch::detail

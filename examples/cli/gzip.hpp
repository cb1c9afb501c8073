#pragma once

// Opens the command's inputs, which may be compressed with gzip.

#ifdef NEUROSKETCH_HAS_ZLIB
#include <zlib.h>
#endif

#include <cstddef>
#include <filesystem>
#include <memory>
#include <neurosketch/table/byte_source.hpp>
#include <new>
#include <string>
#include <utility>

namespace cli {

using neurosketch::detail::ByteSource;
using neurosketch::detail::gzip_magic;

#ifdef NEUROSKETCH_HAS_ZLIB
/// Several gzip members in a row are one text, as `cat` and bgzip write them.
class Inflater {
 public:
  explicit Inflater(ByteSource packed) : packed_(std::move(packed)) {
    constexpr int gzip_window = 16 + MAX_WBITS;
    if (inflateInit2(&stream_, gzip_window) != Z_OK) throw std::bad_alloc();
  }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&stream_); }

  std::size_t read(char* out, std::size_t size) {
    stream_.next_out = reinterpret_cast<Bytef*>(out);
    stream_.avail_out = static_cast<uInt>(size);
    while (stream_.avail_out > 0) {
      if (stream_.avail_in == 0) {
        stream_.next_in = reinterpret_cast<Bytef*>(block_.data());
        stream_.avail_in = static_cast<uInt>(packed_.read(block_.data(), block_.size()));
      }
      if (between_members_ && stream_.avail_in == 0) break;
      if (between_members_ && *stream_.next_in == 0) {  // tape drives pad with zeros
        ++stream_.next_in;
        --stream_.avail_in;
        continue;
      }
      const int status = inflate(&stream_, Z_NO_FLUSH);
      between_members_ = status == Z_STREAM_END;
      if (between_members_) {
        inflateReset(&stream_);
      } else if (status != Z_OK) {
        throw neurosketch::Error(
            packed_.name + ": expected whole gzip data, found it " +
            (stream_.msg == nullptr ? "cut short" : std::string("damaged: ") + stream_.msg));
      }
    }
    return size - stream_.avail_out;
  }

 private:
  ByteSource packed_;
  std::string block_ = std::string(neurosketch::detail::read_block_bytes, '\0');
  z_stream stream_{};
  bool between_members_ = false;
};
#endif

/// The bytes of a file or a pipe, decompressed if they start as gzip's do.
inline ByteSource open_input(const std::filesystem::path& path) {
  ByteSource source = neurosketch::detail::open_bytes(path);
  const std::string start = take_bytes(source, gzip_magic.size());
  source.read = [unread = start, rest = source.read](char* out, std::size_t size) mutable {
    const std::size_t count = unread.copy(out, size);
    unread.erase(0, count);
    return count + rest(out + count, size - count);
  };
#ifdef NEUROSKETCH_HAS_ZLIB
  if (start == gzip_magic) {
    source.read = [inflater = std::make_shared<Inflater>(source)](char* out, std::size_t size) {
      return inflater->read(out, size);
    };
  }
#endif
  return source;
}

/// About how many bytes `open_input` will give of a regular file.
inline std::size_t likely_size(const std::filesystem::path& path) {
  constexpr std::size_t usual_ratio = 10;  // on the high side, as a table thought too large is only slower
  const bool packed = take_bytes(neurosketch::detail::open_bytes(path), gzip_magic.size()) == gzip_magic;
  return std::filesystem::file_size(path) * (packed ? usual_ratio : 1);
}

}  // namespace cli

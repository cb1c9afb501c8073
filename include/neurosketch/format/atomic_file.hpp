#pragma once

// Writes a file so that no reader sees half of it: a draft in the same folder is flushed to disk and then
// renamed over the target.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <string_view>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch {
namespace detail {

[[noreturn]] inline void throw_file_error(const char* verb, const std::string& path, int code) {
  throw Error(std::string("cannot ") + verb + " " + in_quotes(path) + ": " + std::strerror(code));
}

/// Writes all of `bytes` and closes the file. Returns 0 or the error's number.
inline int write_and_close(int file, std::string_view bytes, bool to_disk) noexcept {
  int code = 0;
  while (code == 0 && !bytes.empty()) {
    const ssize_t written = ::write(file, bytes.data(), bytes.size());
    if (written >= 0) bytes.remove_prefix(static_cast<std::size_t>(written));
    if (written < 0 && errno != EINTR) code = errno;
  }
  if (code == 0 && to_disk && ::fsync(file) != 0) code = errno;
  if (::close(file) != 0 && code == 0) code = errno;
  return code;
}

}  // namespace detail

/// Replaces a file atomically: whatever happens, `path` holds either its old bytes or all the new ones.
/// A link is followed, permissions are kept, and a device or pipe is written in place.
inline void write_file(const std::string& path, std::string_view bytes) {
  std::string target = path;
  struct stat old {};
  const bool exists = ::stat(path.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) {
    const int file = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
    const int code = file < 0 ? errno : detail::write_and_close(file, bytes, false);
    if (code != 0) detail::throw_file_error("write", path, code);
    return;
  }
  if (char* const real = ::realpath(path.c_str(), nullptr)) {
    target = real;
    std::free(real);
  }
  const std::string folder = target.substr(0, target.find_last_of('/') + 1);
  std::string draft;
  int file = -1;
  for (int attempt = 0; file < 0; ++attempt) {
    draft = folder + ".neurosketch-" + std::to_string(::getpid()) + "-" + std::to_string(attempt) + ".tmp";
    file = ::open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (file < 0 && errno != EEXIST) detail::throw_file_error("write", path, errno);
  }
  if (exists) ::fchmod(file, old.st_mode & 0777U);
  int code = detail::write_and_close(file, bytes, true);
  if (code == 0 && std::rename(draft.c_str(), target.c_str()) != 0) code = errno;
  if (code != 0) {
    ::unlink(draft.c_str());
    detail::throw_file_error("write", path, code);
  }
}

}  // namespace neurosketch

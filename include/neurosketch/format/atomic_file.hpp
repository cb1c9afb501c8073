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

/// Where the bytes for a path belong.
struct Destination {
  std::string folder;  // ends in a slash
  std::string name;
  int descriptor = -1;  // if the path names one that is open, as /dev/stdout does
};

/// Follows links, the last of which may lead to no file yet.
inline Destination destination_of(const std::string& path) {
  constexpr int most_links = 40;
  std::string target = path;
  for (int links = 0; links < most_links; ++links) {
    const std::size_t slash = target.find_last_of('/') + 1;
    Destination found{slash == 0 ? "./" : target.substr(0, slash), target.substr(slash)};
    struct stat folder {};
    struct stat descriptors {};
    if (::stat(found.folder.c_str(), &folder) == 0 && ::stat("/dev/fd/", &descriptors) == 0 &&
        folder.st_dev == descriptors.st_dev && folder.st_ino == descriptors.st_ino && !found.name.empty() &&
        found.name.size() < 10 && found.name.find_first_not_of("0123456789") == std::string::npos) {
      found.descriptor = std::stoi(found.name);
      return found;
    }
    std::string next(4096, '\0');
    const ssize_t size = ::readlink(target.c_str(), next.data(), next.size());
    if (size <= 0) return found;
    next.resize(static_cast<std::size_t>(size));
    target = next.front() == '/' ? next : found.folder + next;
  }
  throw_file_error("write", path, ELOOP);
}

/// Only root may give a file away, and others may choose among their own groups. If the group has to change,
/// the new one gets no more than everyone does.
inline void copy_ownership(int file, const struct stat& old) noexcept {
  const bool same_group =
      ::fchown(file, old.st_uid, old.st_gid) == 0 || ::fchown(file, static_cast<uid_t>(-1), old.st_gid) == 0;
  ::fchmod(file, old.st_mode & (same_group ? 0777U : 0707U | (old.st_mode & 07U) << 3U));
}

/// A rename survives a power cut only once its folder is on disk. Some folders cannot be opened or flushed.
inline int flush_folder(const std::string& folder) noexcept {
  const int file = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const int code = file < 0 ? 0 : write_and_close(file, {}, true);
  return code == EIO ? code : 0;
}

inline int replace_file(const Destination& target, std::string_view bytes, const struct stat* old) {
  std::string draft;
  int file = -1;
  for (int attempt = 0; file < 0; ++attempt) {
    draft =
        target.folder + ".neurosketch-" + std::to_string(::getpid()) + "-" + std::to_string(attempt) + ".tmp";
    file = ::open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, old != nullptr ? 0600 : 0666);
    if (file < 0 && errno != EEXIST) return errno;
  }
  if (old != nullptr) copy_ownership(file, *old);
  int code = write_and_close(file, bytes, true);
  if (code == 0 && std::rename(draft.c_str(), (target.folder + target.name).c_str()) != 0) code = errno;
  if (code != 0) ::unlink(draft.c_str());
  return code != 0 ? code : flush_folder(target.folder);
}

}  // namespace detail

/// Replaces a file atomically: whatever happens, `path` holds either its old bytes or all the new ones. A
/// link is followed, and the owner, group and permissions are kept as far as this user may set them. A
/// device, a pipe or an open descriptor such as /dev/stdout is written in place.
inline void write_file(const std::string& path, std::string_view bytes) {
  const detail::Destination target = detail::destination_of(path);
  struct stat old {};
  const bool exists = ::stat(path.c_str(), &old) == 0;
  int code = 0;
  if (target.descriptor >= 0 || (exists && !S_ISREG(old.st_mode))) {
    if (target.descriptor == STDOUT_FILENO) std::fflush(stdout);
    const int file =
        target.descriptor >= 0 ? ::dup(target.descriptor) : ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
    code = file < 0 ? errno : detail::write_and_close(file, bytes, false);
  } else {
    code = detail::replace_file(target, bytes, exists ? &old : nullptr);
  }
  if (code != 0) detail::throw_file_error("write", path, code);
}

}  // namespace neurosketch

#pragma once

// Makes sure that PoCL, the OpenCL driver for CPUs, has a sound folder for its compiled kernels.

#include <sys/stat.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <system_error>

namespace neurosketch::detail {

inline bool can_write_in(const std::filesystem::path& folder) {
  std::error_code ignored;
  std::filesystem::create_directories(folder, ignored);
  std::string probe = (folder / "probe-XXXXXX").string();
  return ::mkdtemp(probe.data()) != nullptr && ::rmdir(probe.c_str()) == 0;
}

/// Whether a compiled kernel, or a program's bitcode, starts as it should and is as long as it says. Other
/// files pass.
inline bool is_whole_in_cache(const std::filesystem::path& path) {
  const bool bitcode = path.filename() == "program.bc";
  if (!bitcode && path.extension() != ".so") return true;
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  if (!file) return true;  // someone is clearing the cache
  const auto size = static_cast<std::uint64_t>(file.tellg());
  const auto number_at = [&](std::uint64_t at, std::streamsize bytes) {
    std::uint64_t number = 0;
    file.seekg(static_cast<std::streamoff>(at)).read(reinterpret_cast<char*>(&number), bytes);
    return number;
  };
  if (!bitcode) {
    // ELF of 64 bits ends with its table of sections.
    return number_at(0, 4) == 0x464C457F &&
           (number_at(4, 1) != 2 || number_at(40, 8) + number_at(58, 2) * number_at(60, 2) <= size) && file;
  }
  // Each block is a word, its count of words, and those.
  std::uint64_t end = 4;
  while (end + 8 <= size) end += 8 + 4 * number_at(end + 4, 4);
  return number_at(0, 4) == 0xDEC04342 && size > 4 && end == size;
}

/// PoCL ends the process if it loads one. Empty if there is none.
inline std::string damaged_file_in([[maybe_unused]] const std::filesystem::path& cache) {
#ifdef __linux__
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator at(cache, error), end; !error && at != end;
       at.increment(error)) {
    // Those at the top are still being written.
    if (at.depth() > 0 && !is_whole_in_cache(at->path())) return at->path();
  }
#endif
  return "";
}

/// PoCL offers no device unless it can write its kernel cache. Only when it could not, or when that is
/// damaged, this points it at a private temporary folder, through the environment, which is the one way that
/// PoCL has. Returns what to tell the user, if anything.
inline std::string ensure_kernel_cache() {
  const auto variable = [](const char* name) -> std::string {
    const char* const value = std::getenv(name);
    return value == nullptr ? "" : value;
  };
  std::string usual = variable("POCL_CACHE_DIR");
  if (usual.empty() && !variable("XDG_CACHE_HOME").empty())
    usual = variable("XDG_CACHE_HOME") + "/pocl/kcache";
  if (usual.empty() && !variable("HOME").empty()) usual = variable("HOME") + "/.cache/pocl/kcache";
  const bool writable = !usual.empty() && can_write_in(usual);
  const std::string damaged = writable ? damaged_file_in(usual) : "";
  if (writable && damaged.empty()) return "";

  for (const std::string& base : {variable("TMPDIR"), std::string("/tmp")}) {
    if (base.empty()) continue;
    std::string folder = base + "/neurosketch-kernels-" + std::to_string(::geteuid());
    ::mkdir(folder.c_str(), 0700);
    // The cache holds code that will run, so a folder that someone else made or can write is not used.
    struct stat status {};
    const bool ours = ::lstat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
                      status.st_uid == ::geteuid() && (status.st_mode & 077U) == 0 && can_write_in(folder) &&
                      damaged_file_in(folder).empty();
    if (ours || ::mkdtemp(folder.append("-XXXXXX").data()) != nullptr) {
      ::setenv("POCL_CACHE_DIR", folder.c_str(), 1);
      break;
    }
  }
  if (damaged.empty()) return "";
  return "The OpenCL driver's cache has a damaged file, " + damaged +
         ", so a temporary one is used; delete " + usual + " to mend it.";
}

}  // namespace neurosketch::detail

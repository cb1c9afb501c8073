#pragma once

// Makes sure that PoCL, the OpenCL driver for CPUs, has a folder for its compiled kernels.

#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <string>
#include <system_error>

namespace neurosketch::detail {

inline bool can_write_in(const std::filesystem::path& folder) {
  std::error_code ignored;
  std::filesystem::create_directories(folder, ignored);
  std::string probe = (folder / "probe-XXXXXX").string();
  return ::mkdtemp(probe.data()) != nullptr && ::rmdir(probe.c_str()) == 0;
}

/// PoCL offers no device unless it can write its kernel cache. Only when it could not, this points it at a
/// private temporary folder, through the environment, which is the one way that PoCL has.
inline void ensure_kernel_cache() {
  const auto variable = [](const char* name) -> std::string {
    const char* const value = std::getenv(name);
    return value == nullptr ? "" : value;
  };
  std::string usual = variable("POCL_CACHE_DIR");
  if (usual.empty() && !variable("XDG_CACHE_HOME").empty())
    usual = variable("XDG_CACHE_HOME") + "/pocl/kcache";
  if (usual.empty() && !variable("HOME").empty()) usual = variable("HOME") + "/.cache/pocl/kcache";
  if (!usual.empty() && can_write_in(usual)) return;

  for (const std::string& base : {variable("TMPDIR"), std::string("/tmp")}) {
    if (base.empty()) continue;
    std::string folder = base + "/neurosketch-kernels-" + std::to_string(::geteuid());
    ::mkdir(folder.c_str(), 0700);
    // The cache holds code that will run, so a folder that someone else made or can write is not used.
    struct stat status {};
    const bool ours = ::lstat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
                      status.st_uid == ::geteuid() && (status.st_mode & 077U) == 0 && can_write_in(folder);
    if (ours || ::mkdtemp(folder.append("-XXXXXX").data()) != nullptr) {
      ::setenv("POCL_CACHE_DIR", folder.c_str(), 1);
      return;
    }
  }
}

}  // namespace neurosketch::detail

#pragma once

// How much memory this process may use.

#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>

namespace neurosketch::detail {

/// The least limit of the process's control groups and of those above them, which is how a container sets
/// one. `root` is that of the file system.
inline std::uint64_t group_memory_limit(const std::filesystem::path& root) {
  std::uint64_t least = UINT64_MAX;
  std::ifstream groups(root / "proc/self/cgroup");
  // A line is "number:controllers:path". Version 2 names no controller.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t path_at = line.find(":/");
    const bool unified = line.starts_with("0::");
    if (path_at == std::string::npos || (!unified && line.find("memory") > path_at)) continue;
    // A container may show its own group at the top, where the rest of the path does not exist.
    for (std::filesystem::path group = line.substr(path_at + 2);; group = group.parent_path()) {
      std::ifstream file(unified ? root / "sys/fs/cgroup" / group / "memory.max"
                                 : root / "sys/fs/cgroup/memory" / group / "memory.limit_in_bytes");
      if (std::uint64_t limit = 0; file >> limit) least = std::min(least, limit);
      if (!group.has_relative_path()) break;
    }
  }
  return least;
}

/// The machine's bytes, or its container's.
inline std::uint64_t memory_limit() {
  return std::min(static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES)) * ::sysconf(_SC_PAGESIZE),
                  group_memory_limit("/"));
}

}  // namespace neurosketch::detail

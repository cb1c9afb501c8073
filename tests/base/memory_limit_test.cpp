#include <filesystem>
#include <fstream>
#include <neurosketch/base/memory_limit.hpp>

#include "support.hpp"

TEST_CASE("the memory limit is the least of a process's control groups and those above them") {
  const support::Scratch folder;
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories(std::filesystem::path(folder / name).parent_path());
    std::ofstream(folder / name) << text << '\n';
  };
  const auto limit = [&] { return ns::detail::group_memory_limit(folder / ""); };
  CHECK(limit() == UINT64_MAX);

  write("proc/self/cgroup", "0::/pods/one");
  write("sys/fs/cgroup/pods/one/memory.max", "max");
  write("sys/fs/cgroup/pods/other/memory.max", "1000");
  CHECK(limit() == UINT64_MAX);
  write("sys/fs/cgroup/pods/memory.max", "5000");
  CHECK(limit() == 5000);

  // Version 1, in a container that sees its own group at the top.
  write("proc/self/cgroup", "5:cpu,cpuacct:/pods\n4:memory:/docker/f00");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000");
  CHECK(limit() == 7000);
}

// A build's limits on threads and on a query's time. No test here depends on how fast the machine is.
#include <mutex>
#include <neurosketch/device/device.hpp>
#include <set>
#include <thread>

#include "support.hpp"

namespace {

/// Of a loop within a loop.
std::size_t threads_that_work() {
  std::mutex mutex;
  std::set<std::thread::id> seen;
  ns::detail::parallel_for(8, 1, [&](std::size_t, std::size_t) {
    ns::detail::parallel_for(8, 1, [&](std::size_t, std::size_t) {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
      const std::lock_guard lock(mutex);
      seen.insert(std::this_thread::get_id());
    });
  });
  return seen.size();
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("loops keep to a limit on threads, also one inside another, and only while it lasts") {
    for (const std::size_t threads : {1, 2}) {
      const ns::detail::ThreadLimit limit(threads);
      CHECK(threads_that_work() <= threads);
    }
    CHECK(ns::detail::ThreadLimit::now() == SIZE_MAX);
  }

  TEST_CASE("a build on one thread is limited throughout, and gives the same sketch") {
    const ns::Table table = support::tangled_table(2000, 3);
    const ns::QueryFunction function("box", 3, "avg");
    ns::BuildOptions options = support::quick_shape({2, {16}, 6000});
    const auto free = ns::build(table, function, options);
    options.threads = 1;
    std::set<std::size_t> limits;
    options.progress = [&](const ns::Progress&) {
      limits.insert(ns::detail::ThreadLimit::now());
      return true;
    };
    CHECK(serialise(ns::build(table, function, options).sketch->internals()) ==
          serialise(free.sketch->internals()));
    CHECK(limits == std::set<std::size_t>{1});
    const ns::detail::ThreadLimit limit(1);
    CHECK(ns::detail::Device({.name = "cpu"}).cores() == 1);
  }

  TEST_CASE("a limit on a query's time that no sketch meets is refused with one that can be met") {
    const ns::Table table = support::tangled_table(2000, 3);
    const ns::QueryFunction function("box", 3, "avg");
    const auto builds = [&](double limit) {
      ns::BuildOptions encoded = support::quick();
      ns::BuildOptions plain = support::quick_shape({2, {16}});
      encoded.max_nanoseconds = plain.max_nanoseconds = limit;
      return std::array{support::failure([&] { ns::build(table, function, encoded); }),
                        support::failure([&] { ns::build(table, function, plain); }), support::failure([&] {
                          ns::build(table, ns::FilterFunction::named("avg"), encoded);
                        })};
    };
    for (const std::string& failure : builds(0.01))
      CHECK_MESSAGE(
          failure.starts_with("no sketch answers in 0.01 ns; the nearest limit that can be met is "),
          failure);
    for (const std::string& failure : builds(-1)) CHECK(failure.starts_with("expected a positive limit"));
    for (const std::string& failure : builds(1e9)) CHECK(failure.empty());
  }
}

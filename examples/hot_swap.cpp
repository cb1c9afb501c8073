// A server swaps in a refreshed sketch while its other threads keep answering.
#include <atomic>
#include <cstdio>
#include <memory>
#include <mutex>
#include <neurosketch/neurosketch.hpp>
#include <thread>
#include <vector>

#include "towns.hpp"

namespace ns = neurosketch;
using Prices = ns::Sketch<ns::Box<2>, ns::Avg>;

/// Holds the current sketch. A reader keeps its own reference and takes the lock only after a swap, so a
/// query pays for one atomic load. The old sketch is freed when its last reader has moved on.
class Current {
 public:
  struct Reader {
    std::shared_ptr<const Prices> sketch;
    unsigned version = 0;
  };

  void publish(std::shared_ptr<const Prices> sketch) {
    const std::lock_guard lock(mutex_);
    sketch_ = std::move(sketch);
    ++version_;
  }

  const Prices& get(Reader& reader) {
    if (reader.version != version_) {
      const std::lock_guard lock(mutex_);
      reader = {sketch_, version_};
    }
    return *reader.sketch;
  }

 private:
  std::mutex mutex_;
  std::shared_ptr<const Prices> sketch_;
  std::atomic<unsigned> version_ = 0;
};

int main() {
  const ns::BuildOptions quick = {.queries = 20000, .effort = 0.02};
  const ns::Box<2> query = {.lo = {40, 40}, .hi = {80, 70}};
  Current current;
  Current::Reader mine;
  current.publish(ns::build<Prices>(house_sales(20000), quick).sketch);
  const double before = current.get(mine).answer(query);

  std::array<double, 2> latest{};
  std::atomic<bool> done = false;
  {
    std::vector<std::thread> servers;
    servers.reserve(latest.size());
    for (double& answer : latest) {
      servers.emplace_back([&] {
        Current::Reader reader;
        for (bool last = false; !last; std::this_thread::yield()) {
          last = done;
          answer = current.get(reader).answer(query);
        }
      });
    }
    const ns::Table today = house_sales(20000, 1.2);
    if (ns::check(current.get(mine), today, quick).drifted)
      current.publish(ns::refresh(current.get(mine), today, quick).sketch);
    done = true;
    for (std::thread& server : servers) server.join();
  }
  std::printf("%.1f before prices rose by a fifth, %.1f and %.1f after\n", before, latest[0], latest[1]);
  return std::abs(latest[0] / before - 1.2) < 0.01 && latest[0] == latest[1] ? 0 : 1;
}

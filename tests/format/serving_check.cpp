// Serves the frozen sketches with only sketch.hpp, so it can be built for any instruction set. It checks that
// files of every release still give their answers, also once saved again, and that serving allocates nothing.
// It uses public names only. frozen/README.md says which file covers which path.
//
//   serving_check FOLDER
#include <cstdio>
#include <cstdlib>
#include <new>
#include <string>

#include "serving/filters.hpp"
#include "serving/shapes.hpp"
#include "serving/typed_filters.hpp"

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++serving::allocations;
  if (void* const memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

int main(int count, char** words) {
  if (count != 2) return 2;
  const std::string folder = words[1];
  serving::check_shapes_of_version_1(folder + "/v1-");
  serving::check_shapes_of_version_2(folder + "/v2-");
  serving::check_filters(folder + "/v2-");
  serving::check_typed_filters(folder + "/v2-");
  serving::check_shapes_of_version_3(folder + "/v3-");
  serving::check_filters_of_version_3(folder + "/v3-");
  std::printf("%d passed, %d failed\n", serving::passed, serving::failed);
  return serving::failed == 0 ? 0 : 1;
}

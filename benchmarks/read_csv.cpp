// Prints the seconds that read_csv takes for the named columns of a file.
#include <chrono>
#include <iostream>

#include "neurosketch/table/csv.hpp"

int main(int argc, char** argv) {
  if (argc < 3) {
    std::cerr << "usage: read_csv FILE COLUMN...\n";
    return 2;
  }
  try {
    const auto start = std::chrono::steady_clock::now();
    const auto table = neurosketch::read_csv(argv[1], {.predicate = {argv + 2, argv + argc}});
    std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() << '\n';
  } catch (const neurosketch::Error& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

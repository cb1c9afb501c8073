#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "neurosketch/table/csv.hpp"

namespace table_tests {

using Values = std::vector<double>;

/// A temporary file that holds `bytes`.
class CsvFile {
 public:
  explicit CsvFile(std::string_view bytes) { std::ofstream(path_, std::ios::binary) << bytes; }
  CsvFile(const CsvFile&) = delete;
  CsvFile& operator=(const CsvFile&) = delete;
  ~CsvFile() {
    std::error_code ignored;
    std::filesystem::remove(path_, ignored);
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_ = std::filesystem::temp_directory_path() /
                                ("neurosketch-" + std::to_string(std::random_device{}()) + ".csv");
};

inline Values values_of(const neurosketch::Table& table, std::size_t column = 0) {
  return {table.column(column).begin(), table.column(column).end()};
}

inline Values csv_column(std::string_view bytes, const neurosketch::CsvFormat& format = {},
                         const std::string& name = "x") {
  return values_of(neurosketch::read_csv(CsvFile(bytes).path(), {.predicate = {name}, .format = format}));
}

template <class Action>
std::string error_from(const Action& action) {
  try {
    action();
  } catch (const neurosketch::Error& error) {
    return error.what();
  }
  return "no error";
}

inline void check_mentions(const std::string& message, std::string_view part) {
  CHECK_MESSAGE(message.find(part) != std::string::npos, (message + " lacks " + std::string(part)));
}

inline void check_refused(std::string_view bytes, std::string_view part,
                          const neurosketch::CsvFormat& format = {}) {
  check_mentions(error_from([&] { csv_column(bytes, format); }), part);
}

inline std::string repeated(std::string_view text, std::size_t times) {
  std::string all;
  for (std::size_t i = 0; i < times; ++i) all += text;
  return all;
}

}  // namespace table_tests

#pragma once

// Sorts a table that does not fit in memory.

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <memory>
#include <queue>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// An external merge sort by the measure. Its file is in TMPDIR and has no name, so nothing is left behind.
class SortedSpill {
 public:
  void add(const Table& piece) {
    if (!file_) open();
    if (piece.rows() == 0) return;
    names_.clear();
    for (std::size_t c = 0; c < piece.columns(); ++c) names_.push_back(piece.column_name(c));
    names_.push_back(piece.measure_name());
    std::vector<double> row(names_.size());
    for (const std::uint32_t i : ascending_order(piece.measure())) {
      for (std::size_t c = 0; c < piece.columns(); ++c) row[c] = piece.column(c)[i];
      row.back() = piece.measure()[i];
      require(std::fwrite(row.data(), sizeof(double), row.size(), file_.get()) == row.size());
    }
    runs_.push_back({rows_, rows_ + piece.rows()});
    rows_ += piece.rows();
  }

  /// Gives every row back, once, in ascending order of the measure.
  void drain(std::size_t rows_per_piece, const TableSink& sink) {
    if (runs_.empty()) return;
    require(std::fflush(file_.get()) == 0);
    const std::size_t width = names_.size();
    const std::size_t buffered = std::max<std::size_t>(16, rows_per_piece / runs_.size());
    using Front = std::pair<double, std::size_t>;
    std::priority_queue<Front, std::vector<Front>, std::greater<>> heads;
    const auto offer = [&](std::size_t r) {
      Run& run = runs_[r];
      if (run.used == run.buffer.size()) refill(run, buffered);
      if (!run.buffer.empty()) heads.emplace(run.buffer[run.used + width - 1], r);
    };
    for (std::size_t r = 0; r < runs_.size(); ++r) offer(r);
    while (!heads.empty()) {
      std::vector<Column> columns;
      for (const std::string& name : names_) columns.push_back({name, {}});
      for (std::size_t rows = 0; rows < rows_per_piece && !heads.empty(); ++rows) {
        const std::size_t r = heads.top().second;
        heads.pop();
        for (Column& column : columns) column.values.push_back(runs_[r].buffer[runs_[r].used++]);
        offer(r);
      }
      Column measure = std::move(columns.back());
      columns.pop_back();
      sink(Table(std::move(columns), std::move(measure)));
    }
  }

 private:
  struct Run {
    std::size_t next = 0;  // rows in the file
    std::size_t end = 0;
    std::vector<double> buffer{};
    std::size_t used = 0;
  };

  void require(bool worked) const {
    if (!worked) {
      throw Error("cannot use a temporary file in " + in_quotes(folder_) +
                  " to sort rows: " + std::strerror(errno) + "; set TMPDIR to a folder with room");
    }
  }

  void open() {
    const char* const folder = std::getenv("TMPDIR");
    folder_ = folder != nullptr && *folder != 0 ? folder : "/tmp";
    std::string path = folder_ + "/neurosketch-XXXXXX";
    const int descriptor = ::mkstemp(path.data());
    require(descriptor >= 0);
    ::unlink(path.c_str());
    file_.reset(::fdopen(descriptor, "w+b"));
    require(file_ != nullptr);
  }

  void refill(Run& run, std::size_t most) {
    const std::size_t rows = std::min(most, run.end - run.next);
    run.buffer.resize(rows * names_.size());
    run.used = 0;
    if (rows == 0) return;
    const std::size_t row_bytes = names_.size() * sizeof(double);
    require(::fseeko(file_.get(), static_cast<off_t>(run.next * row_bytes), SEEK_SET) == 0);
    require(std::fread(run.buffer.data(), row_bytes, rows, file_.get()) == rows);
    run.next += rows;
  }

  std::string folder_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
  std::vector<std::string> names_;
  std::vector<Run> runs_;
  std::size_t rows_ = 0;
};

}  // namespace neurosketch::detail

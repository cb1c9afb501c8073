#pragma once

// What the command's flags say, and the subcommands that take them.

#include <neurosketch/table/csv_format.hpp>
#include <neurosketch/train/search.hpp>
#include <string>
#include <vector>

namespace cli {

namespace ns = neurosketch;

/// The flags of all subcommands, as parsed.
struct Arguments {
  std::string table;
  std::string sketch;
  std::string queries;
  std::string statement;
  std::string workload;
  std::string answers;
  std::string output;
  std::string header;
  std::string name;
  std::string report;
  std::vector<std::string> where;    // each a comma-separated list
  std::vector<std::string> missing;  // likewise
  std::vector<std::string> names;    // likewise
  std::vector<std::string> text;     // likewise
  bool drop_incomplete = false;
  bool wide = false;
  bool pretty = false;
  bool check_device = false;
  std::string measure;
  std::string aggregate;
  std::string predicate = "box";
  std::vector<double> size;
  std::string shape;
  double tolerance = 0.05;
  ns::CsvFormat format;
  ns::BuildOptions build;
  ns::SearchLimits limits;
};

// Each returns the exit status.
int run_build(const Arguments& arguments);
int run_refresh(const Arguments& arguments);
int run_check(const Arguments& arguments);
int run_search(const Arguments& arguments);
int run_advise(const Arguments& arguments);
int run_query(const Arguments& arguments);
int run_exact(const Arguments& arguments);
int run_sql(const Arguments& arguments);
int run_info(const Arguments& arguments);
int run_devices(const Arguments& arguments);

}  // namespace cli

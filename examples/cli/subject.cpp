#include "subject.hpp"

#include <algorithm>
#include <neurosketch/table/cells/text.hpp>
#include <utility>

namespace cli {
namespace {

void know_columns(Subject& subject, const std::vector<ns::ColumnInfo>& columns) {
  for (const ns::ColumnInfo& column : columns) subject.types.push_back(column.type);
  subject.describe = [columns] { return columns; };
}

}  // namespace

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts(1);
  bool quoted = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"' && quoted && text[i + 1] == '"') {
      parts.back() += text[i++];
    } else if (text[i] == '"' && (quoted || parts.back().empty())) {
      quoted = !quoted;
    } else if (text[i] == separator && !quoted) {
      parts.emplace_back();
    } else {
      parts.back() += text[i];
    }
  }
  return parts;
}

Subject subject_of(const Arguments& arguments, Filters filters) {
  std::vector<std::string> columns;
  for (const std::string& list : arguments.where) {
    for (std::string& name : split(list, ',')) {
      if (name.empty() || std::ranges::count(columns, name) != 0) {
        throw ns::Error("--where: expected different column names, found '" + list + "'");
      }
      columns.push_back(std::move(name));
    }
  }
  const std::vector<std::string> aggregates = split(arguments.aggregate, ',');
  const std::string predicate = arguments.predicate == "filter" ? "box" : arguments.predicate;
  if (aggregates.size() > 1 || arguments.predicate == "filter") {
    if (filters == Filters::refused) {
      throw ns::Error("several aggregates, or --predicate filter, need the build command and a table");
    }
    if (predicate != "box") {
      throw ns::Error("--aggregate: expected one for --predicate " + predicate + ", found '" +
                      arguments.aggregate + "'");
    }
    filters = Filters::needed;
  }
  const auto function = [&](const std::string& aggregate) {
    return ns::QueryFunction(predicate, columns.size(), ns::detail::trim_spaces(aggregate), arguments.size);
  };
  Subject subject{columns, arguments.measure, function(aggregates.front()),
                  predicate == "box" ? filters : Filters::refused, true};
  for (const std::string& aggregate : aggregates) {
    if (function(aggregate).aggregate() == "count") continue;
    if (arguments.measure.empty()) throw ns::Error("--aggregate " + aggregate + " needs --measure");
    subject.count_only = false;
  }
  return subject;
}

Subject subject_of(const ns::DynamicSketch& sketch) {
  Subject subject{.columns = sketch.column_names(),
                  .measure = sketch.measure_name(),
                  .function = sketch.function(),
                  .count_only = sketch.function().aggregate() == "count",
                  .missing = sketch.missing(),
                  .drop_incomplete = sketch.drops_incomplete()};
  if (sketch.knows_types()) know_columns(subject, sketch.columns());
  return subject;
}

Subject subject_of(const ns::FilterSketch& sketch) {
  const std::string aggregates = sketch.aggregate_names();
  Subject subject{.columns = sketch.column_names(),
                  .measure = sketch.measure_name(),
                  .function = {"box", sketch.columns().size(), split(aggregates, ',').front()},
                  .filters = Filters::needed,
                  .count_only = aggregates == "count",
                  .missing = sketch.missing(),
                  .drop_incomplete = sketch.drops_incomplete()};
  know_columns(subject, sketch.columns());
  return subject;
}

}  // namespace cli

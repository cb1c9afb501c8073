#pragma once

// A build's report as lines of text.

#include <neurosketch/train/report.hpp>
#include <string>

namespace cli {

std::string text_report(const neurosketch::Report& report);

/// Such as "10-99 rows".
std::string band_name(const neurosketch::Report::Band& band);

/// The coverage, the error and the count of a kind of query.
std::string kind_figures(const neurosketch::Report::Kind& kind);

}  // namespace cli

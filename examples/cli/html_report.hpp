#pragma once

// A build's report as a page with plots.

#include <neurosketch/neurosketch.hpp>
#include <string>

namespace cli {

/// Such as "10-99 rows".
std::string band_name(const neurosketch::Report::Band& band);

/// One page that needs no script, font or other file.
std::string html_report(const neurosketch::DynamicSketch& sketch, const neurosketch::Report& report);
std::string html_report(const neurosketch::FilterSketch& sketch, const neurosketch::Report& report);

/// The coverage, the error and the count of a kind of query.
std::string kind_figures(const neurosketch::Report::Kind& kind);

}  // namespace cli

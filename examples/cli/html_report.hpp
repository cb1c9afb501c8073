#pragma once

// A build's report as a page with plots.

#include <neurosketch/neurosketch.hpp>
#include <string>

namespace cli {

/// One page that needs no script, font or other file.
std::string html_report(const neurosketch::DynamicSketch& sketch, const neurosketch::Report& report);
std::string html_report(const neurosketch::FilterSketch& sketch, const neurosketch::Report& report);

}  // namespace cli

#include <fstream>
#include <sstream>

#include "index/config/configure.h"
#include "index/config/option_help.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

TEST(OptionDeclarations, TheManualHasTheirTables) {
  std::stringstream manual;
  manual << std::ifstream(Path(TIERVEC_SOURCE_DIR) / "docs/options.md").rdbuf();
  const Settings settings(IndexKind::kGraph);
  for (const auto* specs : {&settings.specs(), &settings.graph.specs(), &settings.cluster.specs()}) {
    const std::string table = markdown_table(*specs);
    EXPECT_TRUE(manual.str().find(table + "\n") != std::string::npos) << "docs/options.md should hold:\n" << table;
  }
}

TEST(OptionDeclarations, HelpListsThoseThatCanStillChange) {
  EXPECT_THAT(option_help(Stage::kBuild), AllOf(HasSubstr("alpha (1 to 4)"), HasSubstr("page_worth")));
  EXPECT_THAT(option_help(Stage::kSearch), AllOf(HasSubstr("beam (1 to 256)"), Not(HasSubstr("alpha"))));
}

TEST(OptionDeclarations, TextBecomesTypedValues) {
  Settings settings(IndexKind::kGraph);
  settings.apply(
      {{"layout", "split"}, {"degree", "1e2"}, {"memory", "4%"}, {"build_memory", "2K"}, {"planner", "true"}});
  EXPECT_EQ(settings.graph.layout, GraphLayoutType::kSplit);
  EXPECT_EQ(settings.graph.degree, 100U);
  EXPECT_EQ(settings.memory.percent, 4.0);
  EXPECT_EQ(settings.build_memory, 2048U);
  EXPECT_TRUE(settings.graph.planner);
  EXPECT_EQ(settings.all().at("degree"), "1e2");
}

TEST(OptionDeclarations, AWrongValueIsRefusedAndChangesNothing) {
  Settings settings(IndexKind::kGraph);
  const Options before = settings.all();
  const auto refusal = [&](const Options& options) { return message_of([&] { settings.apply(options); }); };
  EXPECT_THAT(refusal({{"beam", "4"}, {"layout", "spilt"}}), HasSubstr("did you mean 'split'"));
  EXPECT_THAT(refusal({{"degree", "2.5"}}), HasSubstr("whole number from 2 to 1024"));
  EXPECT_THAT(refusal({{"replicas", "2"}}), HasSubstr("unknown option"));
  EXPECT_EQ(settings.all(), before);
  EXPECT_EQ(settings.graph.beam, 1U);
}

}  // namespace

}  // namespace tiervec

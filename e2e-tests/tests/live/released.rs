//! Today's command line, provider and keeper work with the released Choice and oracles.

use crate::course::Course;

const BUNDLES: &str = "../compatibility/90b9ffd/bundles";
const SECOND_BUNDLES: &str = "../compatibility/06eec71/bundles";

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_and_provider_run_races_on_the_released_contracts() {
    Course::deploy(BUNDLES).race_by_command_line();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_providers_keeper_ends_races_on_the_released_contracts() {
    Course::deploy(BUNDLES).race_by_the_providers_keeper();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_keeper_without_oracles_ends_races_on_the_released_contracts() {
    Course::deploy(BUNDLES).race_by_a_late_keeper();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_and_provider_run_races_on_the_second_release() {
    Course::deploy(SECOND_BUNDLES).race_by_command_line();
}

/** Runs an example's `main` on its command line. Wrong options exit with 2 and the usage, and any other error with 1. */
export async function runCommand({ readOptions, usage, main }) {
  let options;
  try {
    options = readOptions(process.argv.slice(2));
    if (options.help) console.log(usage);
    else await main(options);
  } catch (error) {
    console.error(options === undefined ? `${error.message}\n\n${usage}` : error.message);
    process.exitCode = options === undefined ? 2 : 1;
  }
}

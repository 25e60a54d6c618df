from bayes_ccf.cli.main import main

main()

from reliadsl.cli import main

main()

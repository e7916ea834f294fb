from antrange_cli import main

main()

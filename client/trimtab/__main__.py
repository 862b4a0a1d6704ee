from trimtab._cli import main

main()

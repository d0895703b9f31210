package org.example.shop.model;

import java.util.*;
import javax.ejb.*;

public interface BookHome extends EJBLocalHome {
    Book create(String isbn, String title) throws CreateException;

    Book findByPrimaryKey(String isbn) throws FinderException;

    Book findByTitle(String title) throws FinderException;

    Collection findInStock() throws FinderException;

    Collection findInStock(int atLeast) throws FinderException;

    List<Book> bestSellers(Date since) throws FinderException;
}
